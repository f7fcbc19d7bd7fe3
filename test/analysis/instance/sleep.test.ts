import t from 'tap'
import { chooseSleepers } from '../../../src/analysis/pool/eviction.js'
import { DEFAULTS } from '../../../src/config/schema.js'
import { realEditor } from '../../support/editor.js'
import { isAlive } from '../../support/processes.js'
import { openWindows } from '../../support/sandbox.js'
import { until } from '../../support/until.js'

const config = { sleep_after: 1, gc_interval: 1 }
const params = realEditor('helix')
params.capabilities.experimental = { serverStatusNotification: true }
const asleep = (box) => until(async () => (await box.status()).instances[0].state === 'asleep')

t.test(
  'a silent instance sleeps, keeps its windows their diagnostics, and wakes with their unsaved text',
  async (t) => {
    const [left, right, box] = await openWindows(
      t,
      2,
      { 'lib.rs': 'one' },
      { config, lspMux: { args: ['--pull'] }, params },
    )
    left.type('lib.rs', 'bad ')
    const { pid } = await left.server()
    await until(() => left.diagnostics('lib.rs').length > 0)
    await asleep(box)
    await until(() => !isAlive(pid))
    box.write({ 'lib.rs': 'on disk', flags: '--loading' })
    right.notify('workspace/didChangeWatchedFiles', { changes: [{ uri: right.uri('lib.rs'), type: 2 }] })
    t.match((await box.run(['status'])).stdout, /fake +- +asleep +2 /)
    t.same([box.starts, left.diagnostics('lib.rs')], [1, ['bad one']])

    const answer = left.hover('lib.rs')
    await left.waitFor('experimental/serverStatus', ({ quiescent }) => !quiescent)
    t.equal(left.unanswered, 1, 'the request waits for the load')
    box.write({ loaded: '' })
    t.same([await answer, await right.hover('lib.rs'), box.starts], ['bad one', 'one', 2])
  },
)

t.test(
  'an edit or a new window wakes it, a running request keeps it awake, and a window can leave it asleep',
  async (t) => {
    const [window, box] = await openWindows(t, 1, { 'lib.rs': 'one' }, { config })
    await window.request('textDocument/hover', { ...window.at('lib.rs'), delay: 2500 })
    t.equal(box.starts, 1)
    await asleep(box)
    window.type('lib.rs', 'x')
    await until(() => box.starts === 2)
    await asleep(box)
    t.same([await window.request('shutdown'), box.starts], [null, 2])
    t.equal(await (await box.window()).hover('lib.rs'), 'one')
  },
)

t.test(
  'over the memory limit, those that have been silent for a minute sleep too, the longest first',
  async (t) => {
    const all = [70, undefined, 30, 900].map((silentSeconds) => ({ silentSeconds, memoryMb: 100 }))
    const sleepers = (more) =>
      chooseSleepers(all, { ...DEFAULTS, ...more }).map(([{ silentSeconds }]) => silentSeconds)
    t.same(sleepers({ max_memory_mb: 1 }), [])
    t.same(sleepers({ sleep_after: 600 }), [900])
    t.same(sleepers({ sleep_after: 3600, max_memory_mb: 300 }), [900])
    t.same(sleepers({ sleep_after: 3600, max_memory_mb: 1 }), [900, 70])
  },
)
