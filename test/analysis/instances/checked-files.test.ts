import t from 'tap'
import { CheckedFiles } from '../../../src/analysis/instances/checked-files.js'
import { Simulation } from '../../support/simulation.js'

/** Whether the results for a file are outdated after these events. `published` is a new result. */
function isOutdatedAfter(events) {
  const sim = new Simulation()
  let isOutdated = false
  const files = new CheckedFiles({ now: () => sim.now, after: sim.after }, (_, value) => (isOutdated = value))
  const acts = {
    changed: () => files.changed('lib.rs'),
    asked: () => files.request(),
    began: () => files.began(),
    ended: () => files.ended(),
    published: () => (isOutdated = false),
    pause: () => sim.rest(),
  }
  for (const event of events.split(' ')) acts[event]()
  return isOutdated
}

for (const [name, events, expected] of [
  ['a whole check after the change', 'changed asked began ended pause', false],
  ['a new result of that check', 'changed asked began published', false],
  ['a result of a check from before the change', 'began changed published asked', true],
  ['the end of a check from before the change', 'began changed asked ended pause', true],
  ['an end whose results may be yet to come', 'changed asked began ended', true],
  ['a check that is cancelled for another', 'changed asked began ended began pause', true],
  ['a check that a second change overtakes', 'changed asked began changed asked ended pause', true],
])
  t.equal(isOutdatedAfter(events), expected, name)
