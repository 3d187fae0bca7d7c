// One triangle in one view, four pixels of a row (a quad) at a time. The twin of cpu/raster.rs.

struct Corner {
    x: f32, y: f32, z: f32,
    normal_x: f32, normal_y: f32, normal_z: f32,
    albedo: f32,
    u: f32, v: f32,
}

struct Triangle {
    a: Corner, b: Corner, c: Corner,
    texture_start: u32,
}

struct View {
    to_screen: mat4x4f,
    forward: vec4f,
}

// Corners as x, y and depth. The luminance is that of a plain triangle, or else negative.
struct Projected {
    a: vec3f, b: vec3f, c: vec3f,
    luminance: f32,
}

@group(0) @binding(1) var<uniform> views: array<View, MAX_VIEWS>;
@group(0) @binding(2) var<storage, read> texels: array<u32>;
@group(0) @binding(3) var<storage, read> triangles: array<Triangle>;

fn normal_of(corner: Corner) -> vec3f {
    return vec3f(corner.normal_x, corner.normal_y, corner.normal_z);
}

fn place(view: View, position: vec3f) -> vec3f {
    let m = view.to_screen;
    return (m[0] * position.x + m[1] * position.y + (m[2] * position.z + m[3])).xyz;
}

fn snap(view: View, corner: Corner) -> vec3f {
    let at = round(place(view, vec3f(corner.x, corner.y, corner.z)) * 16.0) / 16.0;
    // So that x and y can be stored in 16 bits each.
    return vec3f(clamp(at.xy, vec2f(-1024.0), vec2f(3071.0)), at.z);
}

fn project(t: Triangle, view: View) -> Projected {
    let normal = normal_of(t.a);
    let is_plain = t.texture_start == 0u && all(normal == normal_of(t.b)) && all(normal == normal_of(t.c))
        && t.a.albedo == t.b.albedo && t.a.albedo == t.c.albedo;
    let plain = round(saturate(t.a.albedo * abs(dot(normal, view.forward.xyz))) * 255.0);
    return Projected(snap(view, t.a), snap(view, t.b), snap(view, t.c), select(-1.0, plain, is_plain));
}

// The first and the end of the pixel columns and rows whose centres are in its bounds.
fn pixel_bounds(p: Projected, size: u32) -> vec4u {
    let low = min(p.a.xy, min(p.b.xy, p.c.xy)) + 15.0 / 32.0;
    let high = max(p.a.xy, max(p.b.xy, p.c.xy)) + 0.5;
    return vec4u(clamp(vec4f(low, high), vec4f(0.0), vec4f(f32(size))));
}

fn sample_texture(start: u32, u: f32, v: f32) -> f32 {
    let sides = vec2f(f32(texels[start]), f32(texels[start + 1u]));
    let at = min(fract(vec2f(u, 1.0 - v) - 0.5 / sides) * sides, sides - 1e-3);
    let four = unpack4x8unorm(texels[start + 2u + u32(at.y) * texels[start] + u32(at.x)]);
    let rows = mix(four.xz, four.yw, fract(at.x));
    return mix(rows.x, rows.y, fract(at.y));
}

fn blend(a: f32, b: f32, c: f32, s: vec4f, t: vec4f) -> vec4f {
    return s * (b - a) + t * (c - a) + a;
}

fn shade(f: Triangle, forward: vec4f, s: vec4f, t: vec4f) -> vec4f {
    let x = blend(f.a.normal_x, f.b.normal_x, f.c.normal_x, s, t);
    let y = blend(f.a.normal_y, f.b.normal_y, f.c.normal_y, s, t);
    let z = blend(f.a.normal_z, f.b.normal_z, f.c.normal_z, s, t);
    let facing = abs(x * forward.x + y * forward.y + z * forward.z) / sqrt(x * x + y * y + z * z + 1e-12);
    var luminance = blend(f.a.albedo, f.b.albedo, f.c.albedo, s, t) * facing;
    if TEXTURED && f.texture_start != 0u {
        let u = blend(f.a.u, f.b.u, f.c.u, s, t);
        let v = blend(f.a.v, f.b.v, f.c.v, s, t);
        let start = f.texture_start;
        luminance *= vec4f(
            sample_texture(start, u.x, v.x), sample_texture(start, u.y, v.y),
            sample_texture(start, u.z, v.z), sample_texture(start, u.w, v.w),
        );
    }
    return round(saturate(luminance) * 255.0);
}

// Twice the area that the pixels span with a side, less a trifle if ties belong to the neighbour.
fn side_weights(first: vec2f, second: vec2f, orientation: f32, x: vec4f, y: f32) -> array<vec4f, 2> {
    let across = (first.y - second.y) * orientation;
    let down = (second.x - first.x) * orientation;
    let weights = (x - first.x) * across + down * (y - first.y);
    return array(weights, weights - select(1.0 / 512.0, 0.0, across + down / 65536.0 > 0.0));
}

// The pixels of a quad that a triangle covers, their depths, and the weights of its last two corners there.
struct Covered {
    covers: vec4<bool>,
    depth: vec4f,
    s: vec4f, t: vec4f,
}

fn cover(p: Projected, column: u32, row: u32) -> Covered {
    let area = (p.b.x - p.a.x) * (p.c.y - p.a.y) - (p.b.y - p.a.y) * (p.c.x - p.a.x);
    let x = vec4f(0.5, 1.5, 2.5, 3.5) + f32(4u * column);
    let y = f32(row) + 0.5;
    let at_a = side_weights(p.b.xy, p.c.xy, sign(area), x, y);
    let at_b = side_weights(p.c.xy, p.a.xy, sign(area), x, y);
    let at_c = side_weights(p.a.xy, p.b.xy, sign(area), x, y);
    let covers = min(at_a[1], min(at_b[1], at_c[1])) >= vec4f(0.0);
    let per_area = 1.0 / max(abs(area), 1e-6);
    let s = at_b[0] * per_area;
    let t = at_c[0] * per_area;
    return Covered(covers, round(clamp(blend(p.a.z, p.b.z, p.c.z, s, t), vec4f(0.0), vec4f(65534.0))), s, t);
}

// The triangle's keys in a quad; BACKGROUND where it does not cover the pixel.
fn quad_keys(p: Projected, f: Triangle, forward: vec4f, column: u32, row: u32) -> vec4u {
    let own = cover(p, column, row);
    var luminance = vec4f(p.luminance);
    if SHADED && p.luminance < 0.0 && any(own.covers) {
        luminance = shade(f, forward, own.s, own.t);
    }
    return select(vec4u(BACKGROUND), vec4u(vec4i(own.depth * 256.0 + luminance)), own.covers);
}
