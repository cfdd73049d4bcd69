//! Lets the scan of a join's streamed input use an index, if the held input has few rows.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_plan::metrics::Count;

use super::input::Input;
use super::pairs::Side;
use super::search::Search;
use crate::search::index::Access;
use crate::search::scan::asking::{Asked, JoinNeeds};
use crate::search::scan::inform::asked_by_join;
use crate::search::scan::unused::index_within;
use crate::search::score::floor_of_threshold;
use kernels::vector::codes::Question;
use kernels::vector::screen::Compared;

/// Each question reads all codes. For more, one scan of the vectors is quicker.
const MOST_QUESTIONS: usize = 8;

/// Gives the search a streamed input that hears of its questions, where that can leave rows out.
pub(super) fn connect(search: &mut Search, access: Option<&Access>, scored: Count) -> Result<()> {
    let (join, Some(screening), Some(access)) = (&search.join, &search.screening, access) else {
        return Ok(());
    };
    let owners = search
        .ranked
        .as_ref()
        .and_then(|ranked| ranked.owners.as_ref());
    let needs_all_rows = join.gives_alone(Side::Streamed, false)
        || owners.is_some_and(|owners| owners.blank_tests.is_some());
    if needs_all_rows
        || screening.goal.measure.is_of_bits()
        || !(has_floors(search) || screening.threshold.is_some())
    {
        return Ok(());
    }
    let takes_each_pair = join.conditions.is_empty() && join.keys.is_empty() && owners.is_none();
    let key = screening
        .key
        .clone()
        .filter(|key| takes_each_pair && key.0.terms.is_empty() && has_floors(search));
    let needs = JoinNeeds {
        vectors: search.views.source_of(
            Side::Streamed,
            screening.vectors.streamed - join.streamed.schema().fields().len(),
        ),
        asked: Arc::new(Asked::new(scored)),
        access: access.clone(),
        sure: key.zip(search.ranked.as_ref().map(|ranked| ranked.ranking.count)),
    };
    if let Some((streamed, scans)) = asked_by_join(&join.streamed, needs.clone())? {
        (search.join.streamed, search.scans) = (streamed, scans);
        search.asked = Some(needs.asked);
    }
    Ok(())
}

/// What `EXPLAIN` says of the inputs' indexes.
pub(super) fn index_note(search: &Search, access: &Access) -> Option<String> {
    if let Some(note) = search.scans.index_note() {
        return Some(format!("{note}, for at most {MOST_QUESTIONS} questions"));
    }
    let Some(index) = index_within(&search.join.streamed, access) else {
        let index = index_within(&search.join.held, access)?;
        return Some(format!(
            "index not used ({index}): it is on the smaller side of the join"
        ));
    };
    Some(format!(
        "index not used ({index}): no threshold or limit on a dot product, cosine or Euclidean distance reaches this table"
    ))
}

/// Whether a held row's floor says what the measure of any of its pairs must reach.
pub(super) fn has_floors(search: &Search) -> bool {
    let is_by_measure = search
        .screening
        .as_ref()
        .is_some_and(|screening| screening.key.is_some() && screening.terms.streamed.is_empty());
    is_by_measure && search.asking_side() == Side::Held
}

pub(super) fn tell_questions(search: &Search, asked: &Asked, held: &Input) {
    let (Some(screening), Some(Compared::Numbers(vectors))) = (&search.screening, &held.vectors)
    else {
        return;
    };
    let question = |row| Question::new(search.level, screening.goal, vectors, row);
    if held.rows <= MOST_QUESTIONS
        && !search.join.is_partitioned
        && let Some(questions) = Option::<Vec<_>>::from_iter((0..held.rows).map(question))
    {
        let least = screening
            .threshold
            .as_ref()
            .map_or(f64::NEG_INFINITY, floor_of_threshold);
        asked.raise((0..held.rows).map(|_| least));
        asked.questions.get_or_init(|| questions);
    }
}
