//! What the name of a column says about its content.
//!
//! A name is a set of words. One of them may name an axis, and the others either qualify it, as in
//! `Grid Northing`, or make it another quantity, as in `SD Northing`.

use crate::formats::crs::Unit;
use crate::formats::decode::Role;

/// The words for X, Y and Z in English, German, French, Spanish, Italian, Portuguese and Dutch,
/// without accents. The likelier ones come first.
const SURVEY_WORDS: [&str; 3] = [
    "easting eastings rechtswert ostwert abscisse abscisa east rechts ost est este leste oost rw",
    "northing northings hochwert nordwert ordonnee ordenada north hoch nord norte noord hw",
    "elevation elev rl elevacion elevacao ortho orthometric height hohe hoehe altitude altitud \
     altura hauteur cota cote kote quota hoogte alt ele hgt ht elv el level lvl niveau nivel",
];
const LETTERS: [&str; 3] = ["e", "n", "h"];
const DEGREE_WORDS: [&str; 2] = [
    "longitude longitud longitudine langengrad laengengrad lange laenge lon long lng",
    "latitude latitud latitudine breitengrad breite lat",
];
const DEPTH_WORDS: &str =
    "depth tiefe profondeur profundidad profondita profundidade diepte sounding";
/// These leave an axis what it is.
const QUALIFIERS: &str = "coordinates coordinate coords coord koordinate coordonnee coordenada \
    position point pos vertex value axis p grid local utm map site ground reduced ellipsoidal \
    ellipsoid ell geodetic geog geografische wgs us survey in";
/// With these, an axis gives a difference or a direction, as in a report on a survey.
const MEASUREMENT_WORDS: &str = "residual residuals res resid residuo residu delta diff error err \
    roll pitch yaw heading omega kappa qw qx qy qz";
const DIFFERENCES: &str = "dx dy dz de dn dh";
const UNCERTAINTY_WORDS: &str = "sd std stdev stddev dev sigma rms accuracy acc precision prec \
    quality normal velocity vel speed offset scale angle";
/// The heights of these are not those of the point.
const EQUIPMENT_WORDS: &str = "antenna antennen ant instrument instrumenten inst target ziel rod \
    pole prism prisma reflector reflektor geoid";
const ID_WORDS: &str = "point pt pnt id no nr num number name index punkt punktnummer pkt pnr punto \
    numero nombre nom matricule station label";
const OTHER_WORDS: &str = "time timestamp gpstime date zeit temps heure tiempo hora code codigo \
    desc description descripcion remark comment layer intensity reflectance class classification \
    return returns range distance confidence";

fn place(list: &str, word: &str) -> Option<usize> {
    list.split(' ').position(|known| known == word)
}

fn has(list: &str, word: &str) -> bool {
    place(list, word).is_some()
}

/// How a name says which axis it is. Where several columns name one axis, the first kind wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Naming {
    /// `x`, `y` or `z` alone.
    Cartesian,
    /// Such as `Local X`.
    QualifiedCartesian,
    /// Such as `Easting` or `Grid Northing`.
    Survey,
    /// Such as `Height above datum`.
    SurveyWithUnknownWords,
    /// `E`, `N` or `H`.
    Letter,
    /// Such as `X final`.
    LetterWithUnknownWords,
    Degrees,
    Depth,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Axis {
    pub index: usize,
    pub naming: Naming,
    /// Orders the words of one kind.
    pub rank: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Axis(Axis),
    /// A part of a normal or of a colour.
    Attribute(Role),
    /// A residual or an attitude.
    Measurement,
    /// A point's name or number.
    Id,
    /// Known to be no coordinate.
    Other,
    Unknown,
}

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub meaning: Meaning,
    pub unit: Option<Unit>,
}

impl Name {
    pub fn new(text: &str) -> Self {
        let (outside, _) = text.split_once(['(', '[']).unwrap_or((text, ""));
        let (words, all_words) = (words(outside), words(text));
        let unit = all_words.iter().skip(1).rev().find_map(|word| Unit::from_word(word));
        let meaning = match (Role::from_name(text), meaning(&words, &all_words)) {
            (role @ (Role::Normal(_) | Role::Color(_) | Role::PackedColor), _) => {
                Meaning::Attribute(role)
            }
            (_, Meaning::Axis(axis))
                if axis.index < 2 && unit.as_ref().is_some_and(Unit::is_angle) =>
            {
                Meaning::Axis(Axis { naming: Naming::Degrees, ..axis })
            }
            (_, meaning) => meaning,
        };
        Self { text: text.to_owned(), meaning, unit }
    }

    pub fn unknown() -> Self {
        Self { text: String::new(), meaning: Meaning::Unknown, unit: None }
    }

    pub fn axis(&self) -> Option<Axis> {
        if let Meaning::Axis(axis) = self.meaning { Some(axis) } else { None }
    }

    /// Whether this word and the next belong to one name, in a header with blanks between names.
    pub fn joins(&self, next: &Self) -> bool {
        let word = self.text.to_lowercase();
        match (self.meaning, next.meaning) {
            (Meaning::Id, Meaning::Id) => true,
            (Meaning::Axis(a), Meaning::Axis(b)) => a.index == b.index,
            (Meaning::Id, _) => false,
            (_, Meaning::Axis(_)) => {
                [QUALIFIERS, UNCERTAINTY_WORDS, EQUIPMENT_WORDS].iter().any(|list| has(list, &word))
            }
            (Meaning::Axis(_), Meaning::Unknown) => {
                let next = next.text.to_lowercase();
                Unit::from_word(&next).is_some() || next.starts_with("coord")
            }
            _ => word == "gps",
        }
    }
}

/// Words in brackets may name the axis too, as in `X (northing)`, but need not be known.
fn meaning(words: &[String], all_words: &[String]) -> Meaning {
    let any_of = |list| all_words.iter().any(|word| has(list, word));
    // ParaView numbers the axes.
    if let Some(index) = place("points0 points1 points2", &words.concat()) {
        return Meaning::Axis(Axis { index, naming: Naming::QualifiedCartesian, rank: 0 });
    }
    let is_spelled_out = |axis: &Axis| !matches!(axis.naming, Naming::Cartesian | Naming::Letter);
    let axes = all_words.iter().filter_map(|word| axis_of(word));
    let best =
        axes.min_by_key(|axis| (!is_spelled_out(axis), axis.naming < Naming::Degrees, axis.rank));
    let is_difference = |word: &String| has(DIFFERENCES, word) || (word == "d" && best.is_some());
    if any_of(MEASUREMENT_WORDS) || words.first().is_some_and(is_difference) {
        return Meaning::Measurement;
    }
    let Some(axis) = best else {
        if any_of(OTHER_WORDS) || any_of(UNCERTAINTY_WORDS) {
            return Meaning::Other;
        }
        return if any_of(ID_WORDS) { Meaning::Id } else { Meaning::Unknown };
    };
    let is_numbered = axis.naming == Naming::Letter && any_of(ID_WORDS) && !any_of(QUALIFIERS);
    if any_of(UNCERTAINTY_WORDS)
        || any_of(OTHER_WORDS)
        || is_numbered
        || (axis.index == 2 && axis.naming != Naming::Cartesian && any_of(EQUIPMENT_WORDS))
    {
        return Meaning::Other;
    }
    let is_known = |word: &String| {
        axis_of(word).is_some() || has(QUALIFIERS, word) || Unit::from_word(word).is_some()
    };
    let naming = match (axis.naming, words.iter().all(is_known)) {
        (Naming::Cartesian, true) if words.len() > 1 => Naming::QualifiedCartesian,
        (Naming::Cartesian | Naming::Letter, false) => Naming::LetterWithUnknownWords,
        (Naming::Survey, false) => Naming::SurveyWithUnknownWords,
        (naming, _) => naming,
    };
    Meaning::Axis(Axis { naming, ..axis })
}

fn axis_of(word: &str) -> Option<Axis> {
    let find = |naming, first: usize, lists: &[&str]| {
        let mut lists = (first..).zip(lists);
        lists.find_map(|(index, list)| Some(Axis { index, naming, rank: place(list, word)? }))
    };
    find(Naming::Cartesian, 0, &["x", "y", "z"])
        .or_else(|| find(Naming::Survey, 0, &SURVEY_WORDS))
        .or_else(|| find(Naming::Letter, 0, &LETTERS))
        .or_else(|| find(Naming::Degrees, 0, &DEGREE_WORDS))
        .or_else(|| find(Naming::Depth, 2, &[DEPTH_WORDS]))
}

/// Splits at punctuation, digits and capitals, and lowers the case.
fn words(name: &str) -> Vec<String> {
    const MAX_CHARS: usize = 80;
    let mut spaced = String::new();
    let mut last = ' ';
    for letter in name.chars().take(MAX_CHARS) {
        if (last.is_lowercase() && letter.is_uppercase())
            || (last.is_alphabetic() && letter.is_numeric())
        {
            spaced.push(' ');
        }
        match letter {
            'Δ' => spaced.push_str("delta "),
            'σ' => spaced.push_str("sigma "),
            _ => spaced.extend(letter.to_lowercase().map(without_accent)),
        }
        last = letter;
    }
    let words = spaced.split(|letter: char| !letter.is_alphanumeric());
    words.filter(|word| !word.is_empty()).flat_map(split_compound).map(str::to_owned).collect()
}

fn without_accent(letter: char) -> char {
    match letter {
        'à'..='å' => 'a',
        'ç' => 'c',
        'è'..='ë' => 'e',
        'ì'..='ï' => 'i',
        'ò'..='ö' => 'o',
        'ù'..='ü' => 'u',
        _ => letter,
    }
}

/// Splits `xcoord`, `gridnorthing` or `antennenhohe` around the word for the axis.
fn split_compound(word: &str) -> Vec<&str> {
    // Shorter words, such as `est`, end many others.
    let is_distinctive = |part: &str| part.len() >= 6 || has("hohe hoehe", part);
    let is_split = |(axis, rest): (&str, &str)| {
        axis_of(axis).is_some()
            && (is_distinctive(axis) || (has("x y z", axis) && has(QUALIFIERS, rest)))
    };
    let mut splits = word.char_indices().skip(1).map(|(at, _)| word.split_at(at));
    match splits.find(|&(a, b)| is_split((a, b)) || is_split((b, a))) {
        // `coordenada` is not a kind of `ordenada`.
        Some((a, b)) if axis_of(word).is_none() && !has(QUALIFIERS, word) => vec![a, b],
        _ => vec![word],
    }
}
