//! Images that glTF needs in another form than they came in.

use std::io::Cursor;

use image::codecs::jpeg::JpegEncoder;
use image::imageops::{FilterType, resize};
use image::{DynamicImage, GrayImage, ImageFormat, Luma, Rgb, RgbImage, Rgba, RgbaImage};
use rustc_hash::FxHashMap;

use crate::mesh::{Material, Texture, TextureEncoding, TextureMap};

const METAL_AND_ROUGHNESS: &str = "/pbrMetallicRoughness/metallicRoughnessTexture";
/// The MTL maps that are a channel of one of glTF's.
const OPACITY: &str = "map_d";
const ROUGHNESS: &str = "map_pr";
const METAL: &str = "map_pm";
/// An opacity map is a cut-out if no more than this share of it is partly clear.
const SOFT_SHARE: f64 = 0.1;
const JPEG_QUALITY: u8 = 85;

/// What a material's maps of single channels say about the rest of it.
#[derive(Default)]
pub struct Channels {
    pub alpha_mode: Option<&'static str>,
    pub has_metal: bool,
    pub has_roughness: bool,
}

/// Packs MTL's maps of opacity, roughness and metal into the channels that glTF has for them. Materials
/// that share images share the packed ones.
#[derive(Default)]
pub struct Packer {
    with_alpha: FxHashMap<[Option<usize>; 2], Option<(Texture, &'static str)>>,
    with_metal: FxHashMap<[Option<usize>; 2], Option<Texture>>,
}

impl Packer {
    pub fn pack(&mut self, material: &Material) -> (Material, Channels) {
        let find =
            |slot: &str| material.maps.iter().find(|map| map.slot.eq_ignore_ascii_case(slot));
        let key =
            |maps: [Option<&TextureMap>; 2]| maps.map(|map| Some(map?.images.first()?.identity()));
        let (mut packed, mut channels) = (material.clone(), Channels::default());
        let mut replace = |old: &[&str], slot: &str, image: &Texture| {
            packed
                .maps
                .retain(|map| map.slot != slot && !old.contains(&&*map.slot.to_ascii_lowercase()));
            packed.maps.push(TextureMap::new(slot, image.clone()));
        };
        if let (base, Some(opacity)) = (material.base_map(), find(OPACITY))
            && let Some((image, mode)) = self
                .with_alpha
                .entry(key([base, Some(opacity)]))
                .or_insert_with(|| with_alpha(base, opacity))
        {
            replace(&[OPACITY], TextureMap::BASE_COLOR, image);
            channels.alpha_mode = Some(mode);
        }
        let maps @ [roughness, metal] = [ROUGHNESS, METAL].map(find);
        if let Some(image) =
            self.with_metal.entry(key(maps)).or_insert_with(|| roughness_and_metal(maps))
        {
            replace(&[ROUGHNESS, METAL], METAL_AND_ROUGHNESS, image);
            (channels.has_roughness, channels.has_metal) = (roughness.is_some(), metal.is_some());
        }
        (packed, channels)
    }
}

fn with_alpha(base: Option<&TextureMap>, opacity: &TextureMap) -> Option<(Texture, &'static str)> {
    // Exporters name the colour image again when its alpha is meant.
    let opacity = opacity.decoded()?.into_luma_alpha8();
    let channel = usize::from(opacity.pixels().any(|own| own[1] < 255));
    let opacity = GrayImage::from_fn(opacity.width(), opacity.height(), |x, y| {
        Luma([opacity[(x, y)][channel]])
    });
    let colors = match base {
        Some(base) => base.decoded()?.into_rgb8(),
        None => RgbImage::from_pixel(1, 1, Rgb([255; 3])),
    };
    let (width, height) =
        (colors.width().max(opacity.width()), colors.height().max(opacity.height()));
    let soft = opacity.pixels().filter(|own| (16..240).contains(&own[0])).count();
    let mode = if soft as f64 <= SOFT_SHARE * opacity.len() as f64 { "MASK" } else { "BLEND" };
    let (colors, opacity) = (
        resize(&colors, width, height, FilterType::Triangle),
        resize(&opacity, width, height, FilterType::Triangle),
    );
    let image = RgbaImage::from_fn(width, height, |x, y| {
        let [red, green, blue] = colors[(x, y)].0;
        Rgba([red, green, blue, opacity[(x, y)][0]])
    });
    Some((as_png(image.into())?, mode))
}

fn roughness_and_metal(maps: [Option<&TextureMap>; 2]) -> Option<Texture> {
    maps.iter().flatten().next()?;
    let white = || Some(GrayImage::from_pixel(1, 1, Luma([255])));
    let [roughness, metal] =
        maps.map(|map| map.map_or_else(white, |map| Some(map.decoded()?.into_luma8())));
    let (roughness, metal) = (roughness?, metal?);
    let (width, height) =
        (roughness.width().max(metal.width()), roughness.height().max(metal.height()));
    let [roughness, metal] =
        [roughness, metal].map(|own| resize(&own, width, height, FilterType::Triangle));
    as_png(
        RgbImage::from_fn(width, height, |x, y| Rgb([255, roughness[(x, y)][0], metal[(x, y)][0]]))
            .into(),
    )
}

fn as_png(image: DynamicImage) -> Option<Texture> {
    let mut bytes = Cursor::new(Vec::new());
    image.write_to(&mut bytes, ImageFormat::Png).ok()?;
    Some(Texture { encoding: TextureEncoding::Png, bytes: bytes.into_inner().into() })
}

/// `None` unless it is a PNG without alpha that is smaller as a JPEG.
pub fn as_jpeg(texture: &Texture) -> Option<Texture> {
    let image = Some(texture).filter(|own| own.encoding == TextureEncoding::Png)?.decoded()?;
    if image.color().has_alpha() && image.to_rgba8().pixels().any(|own| own[3] < 255) {
        return None;
    }
    let mut bytes = Vec::new();
    JpegEncoder::new_with_quality(&mut bytes, JPEG_QUALITY)
        .encode_image(&image.into_rgb8())
        .ok()?;
    (bytes.len() < texture.bytes.len())
        .then(|| Texture { encoding: TextureEncoding::Jpeg, bytes: bytes.into() })
}
