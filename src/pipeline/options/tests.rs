use clap::Parser;
use serde_json::json;

use super::*;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: Options,
}

fn given(fields: &[(&str, &str)]) -> Result<GivenOptions, OptionError> {
    let mut given = GivenOptions::default();
    fields.iter().try_for_each(|(name, text)| given.set_text(name, text))?;
    Ok(given)
}

fn from_text(fields: &[(&str, &str)]) -> Result<Options, OptionError> {
    given(fields)?.to_options()
}

#[test]
fn nothing_given_is_the_default_everywhere() {
    assert_eq!(Flags::parse_from(["x"]).options, Options::default());
    assert_eq!(from_text(&[]), Ok(Options::default()));
    assert_eq!(from_text(&[("preset", ""), ("tolerance", " ")]), Ok(Options::default()));
}

#[test]
fn flags_text_and_json_mean_the_same() {
    let fields = [
        ("preset", "fast"),
        ("target_faces", "500"),
        ("tolerance", ".5"),
        ("cell_size", "1e-3"),
        ("holes", "close"),
        ("columns", "123"),
        ("influence_regions", r#"[{"center":[1,2,3],"radius":0.5,"scale":4}]"#),
        ("seed", "18446744073709551615"),
    ];
    let flags = fields.iter().map(|(name, text)| format!("--{}={text}", name.replace('_', "-")));
    let from_flags = Flags::parse_from(["x".to_owned()].into_iter().chain(flags)).options;
    assert_eq!(from_flags.influence_regions, [InfluenceRegion::new([1.0, 2.0, 3.0], 0.5, 4.0)]);
    assert_eq!(from_text(&fields).unwrap(), from_flags);
    assert_eq!(serde_json::from_value::<Options>(json!(from_flags)).unwrap(), from_flags);
}

#[test]
fn a_bad_option_is_refused_by_name() {
    for (name, text) in [
        ("target_face", "5"),
        ("target_faces", "0"),
        ("target_faces", "-3"),
        ("target_faces", "many"),
        ("tolerance", "0"),
        ("tolerance", "NaN"),
        ("c_rep", "inf"),
        ("cell_size", "-1"),
        ("shape_weight", "1"),
        ("neighbors", "3"),
        ("neighbors", "65"),
        ("influence_scale", "0.2"),
        ("influence_regions", r#"[{"center":[0,0,0],"radius":1,"scale":101}]"#),
        ("influence_regions", r#"[{"center":[0,0],"radius":1,"scale":2}]"#),
        ("crease_angle", "181"),
        ("preset", "best"),
        ("renderer", "tpu"),
        ("views", "3"),
        ("resolution", "31"),
        ("resolution", "1024"),
        ("effort", "0"),
        ("holes", "Close"),
    ] {
        assert_eq!(from_text(&[(name, text)]).unwrap_err().name(), name, "{name}={text}");
    }
}

#[test]
fn not_a_number_is_out_of_every_range() {
    let options = Options { shape_weight: Some(f64::NAN), ..Options::default() };
    assert_eq!(options.validate().unwrap_err().name(), "shape_weight");
}

#[test]
fn only_target_faces_combines_with_another_size() {
    assert!(from_text(&[("target_faces", "9"), ("tolerance", "1")]).is_ok());
    assert!(from_text(&[("target_faces", "9"), ("c_rep", "1")]).is_ok());
    assert!(from_text(&[("tolerance", "1"), ("c_rep", "1")]).is_err());
    assert!(from_text(&[("preset", "fast"), ("c_rep", "1")]).is_err());
}

#[test]
fn an_option_given_twice_must_agree_with_itself() {
    assert!(from_text(&[("seed", "1"), ("seed", "1")]).is_ok());
    assert_eq!(from_text(&[("seed", "1"), ("seed", "2")]).unwrap_err().name(), "seed");
}

#[test]
fn changes_replace_the_size_and_blank_ones_unset() {
    let first = given(&[("target_faces", "9"), ("holes", "keep"), ("seed", "4")]).unwrap();
    let changed = first.changed_by(given(&[("tolerance", "2"), ("seed", "")]).unwrap());
    assert_eq!(json!(changed), json!({"tolerance": 2, "holes": "keep"}));
}
