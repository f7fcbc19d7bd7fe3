import { dirname } from 'node:path'
import t from 'tap'
import { CheckSchedule } from '../../../src/analysis/checks/check-schedule.js'
import { Simulation } from '../../support/simulation.js'

/**
 * What is known after these events, each of which may name a file after a colon. `published` is a new result for
 * a/lib.rs. With `inParts`, a check takes in one folder.
 */
function after(events, { inParts = false } = {}) {
  const sim = new Simulation()
  const seen = { isOutdated: false, checks: [] }
  const partsOf = (paths) =>
    new Map(
      paths.map((path) => [
        `${dirname(path)}/lib.rs`,
        paths.filter((each) => dirname(each) === dirname(path)),
      ]),
    )
  const server = {
    isReady: () => true,
    partsOf: (paths) => (inParts ? partsOf(paths) : undefined),
    check: (file) => seen.checks.push(file ?? 'all'),
    setOutdated: (path, value) => path === 'a/lib.rs' && (seen.isOutdated = value),
    checked() {},
  }
  const schedule = new CheckSchedule({ now: () => sim.now, after: sim.after }, server, () => {})
  const acts = {
    changed: (path) => schedule.changed(path, path.endsWith('.rs')),
    saved: (path) => schedule.asked(path),
    wanted: () => schedule.catchUp('disk'),
    joined: () => schedule.catchUp('window'),
    spoke: () => schedule.catchUpSoon(),
    began: () => schedule.began('check'),
    ended: () => schedule.ended('check'),
    cancelled: () => schedule.cancelled(),
    published: () => (seen.isOutdated = false),
    pause: () => sim.advance(1000),
    rest: () => sim.rest(),
  }
  for (const [event, path = 'a/lib.rs'] of events
    .replaceAll('ran', 'began ended pause')
    .split(' ')
    .map((word) => word.split(':')))
    acts[event](path)
  return { ...seen, isCurrent: schedule.isCurrent }
}

for (const [name, events, isOutdated, isCurrent] of [
  ['a whole check after the change', 'changed wanted ran', false, true],
  ['a new result of that check', 'changed wanted began published', false, false],
  ['a result of a check from before the change', 'began changed published wanted ended began', true, false],
  ['the end of a check from before the change', 'began changed wanted ended pause', true, false],
  ['the same, with no other asked for', 'began changed ended pause', true, false],
  ['an end whose results may be yet to come', 'changed wanted began ended', true, false],
  ['a check that is cancelled for another', 'changed wanted began ended began pause', true, false],
  ['a check that a window cancels', 'changed wanted began cancelled ended pause', true, false],
  ['a check that a second change overtakes', 'changed wanted began changed wanted ended pause', true, false],
  ["a window's save", 'changed saved ran', false, true],
  ['the save of another file, whose check may be of one target', 'changed saved:b/main.rs ran', false, false],
  ['a check that never begins', 'changed wanted rest', true, false],
  ['a change of a data file', 'changed wanted ran changed:a/data.sql', false, false],
])
  t.match(after(events), { isOutdated, isCurrent }, name)

for (const [name, events, checks, isCurrent, options] of [
  ['nothing has changed', 'wanted spoke pause', [], true],
  ["an agent's own save is the one check", 'changed spoke saved began pause wanted ended pause', [], true],
  [
    'a save that the server ignores',
    'changed spoke saved pause pause pause pause pause pause ran',
    ['all'],
    true,
  ],
  ['a save that leaves a file out', 'changed changed:b/lib.rs saved began wanted ended ran', ['all'], true],
  ['a change during a check', 'changed wanted began changed wanted ended ran', ['all', 'all'], true],
  [
    'each check changes a source',
    `changed${' wanted began changed ended pause'.repeat(2)} wanted rest`,
    ['all', 'all'],
    false,
  ],
  [
    'and the agent speaks again',
    `changed${' wanted began changed ended pause'.repeat(2)} spoke pause ran`,
    ['all', 'all', 'all'],
    true,
  ],
  [
    'or a window joins',
    `changed${' wanted began changed ended pause'.repeat(2)} joined ran`,
    ['all', 'all', 'all'],
    true,
  ],
  [
    'a log is written all the time',
    `changed wanted${' began changed:out.log ended pause'.repeat(2)}`,
    ['all', 'all'],
    true,
  ],
  [
    'packages are checked in turn',
    'changed changed:b/x.rs changed:b/y.rs wanted ran ran',
    ['a/lib.rs', 'b/lib.rs'],
    true,
    { inParts: true },
  ],
  [
    'not before the last has ended',
    'changed changed:b/x.rs wanted began wanted pause',
    ['a/lib.rs'],
    false,
    { inParts: true },
  ],
]) {
  const seen = after(events, options)
  t.same([seen.checks, seen.isCurrent], [checks, isCurrent], name)
}
