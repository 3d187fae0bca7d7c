use crate::formats::decode::{Content, Points, Rows, Stream};
use crate::formats::error::Result;

pub fn read(mut stream: Stream) -> Result<Content> {
    let mut points = Points::default();
    Rows { width: 3, declared: None, what: "points" }
        .read_plain(&mut stream, |row| points.push([row[0], row[1], row[2]], None, None))?;
    Ok(points.into_content())
}
