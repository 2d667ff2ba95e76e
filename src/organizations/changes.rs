//! `organization_events` and `organization_members`: a log, with or without a state.

use std::sync::Arc;

use datafusion::arrow::datatypes::Int64Type;

use super::log;
use super::memory::send_members;
use super::replay::Replay;
use super::signatures::{CHANGES, SEQ, STATE};
use super::state::{Batch, History, State, lock};
use crate::error::Result;
use crate::function::{BATCH_ROWS, Run, Table};
use crate::runtime::threads::blocking;

async fn without_state(run: &Run) -> Result<Replay> {
    let table = run.load(&CHANGES).await?;
    run.compute(move |run| Replay::new(run, table, &History::default())).await
}

/// Applies the new changes to a state before any row goes out. As the state holds every event, a run that dies after it
/// has committed loses none.
async fn catch_up(run: &Run, location: &str) -> Result<(Replay, State)> {
    let (table, folder) = (run.load(&CHANGES).await?, run.environment.storage.locate(location)?);
    let _turn = lock(&folder).await;
    let (opener, first_seq) = (run.clone(), table.values::<Int64Type>(SEQ, 0).into_iter().min());
    let (mut state, history) = blocking(move || {
        let state = State::open(opener, folder)?;
        state.history(first_seq).map(|history| (state, history))
    })
    .await?;
    let mut replay = run.compute(move |run| Replay::new(run, table, &history)).await?;
    let (Some(first), Some(last)) = (replay.entries.first(), replay.entries.last()) else { return Ok((replay, state)) };
    let (seqs, needs_snapshot) = (first.seq..=last.seq, state.needs_snapshot(replay.entries.len(), replay.ids.len()));
    let apply = move |run: &Run| {
        let events = replay.finish(run, true)?;
        let changes =
            replay.entries.chunks(BATCH_ROWS).map(|entries| log::to_batch(entries, &replay.ids, &replay.labels.ids));
        let (changes, snapshot) =
            (Table(changes.collect::<Result<_>>()?), needs_snapshot.then(|| replay.snapshot(*seqs.end())).transpose()?);
        let has_values = [!replay.ids.is_empty(), replay.labels.count() > 0];
        Ok((Batch { seqs, changes, events, snapshot, has_values }, replay))
    };
    let (batch, replay) = run.compute(apply).await?;
    blocking(move || state.append(batch).map(|()| (replay, state))).await
}

pub(super) async fn events(run: Run) -> Result<()> {
    let Some(location) = run.options.get(&STATE) else {
        let mut replay = without_state(&run).await?;
        let next_batch = move |run: &Run| {
            let rows = replay.advance(run)?;
            (!rows.is_empty()).then(|| run.batch(rows.len(), |column| replay.event_column(&rows, column))).transpose()
        };
        return run.send_from([next_batch]).await;
    };
    let state = Arc::new(catch_up(&run, &location).await?.1);
    for segment in state.segments_within(&run.wanted) {
        let state = Arc::clone(&state);
        for batch in blocking(move || state.events(segment)).await?.0 {
            run.send_named(&batch).await?;
        }
    }
    Ok(())
}

pub(super) async fn members(run: Run) -> Result<()> {
    let mut replay = match run.options.get(&STATE) {
        Some(location) => catch_up(&run, &location).await?.0,
        None => without_state(&run).await?,
    };
    let (members, replay) =
        run.compute(move |run| replay.finish(run, false).map(|_| (replay.members(), replay))).await?;
    send_members(&run, members, replay.ids, replay.labels).await
}
