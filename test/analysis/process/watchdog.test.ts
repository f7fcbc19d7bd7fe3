import t from 'tap'
import { Watchdog } from '../../../src/analysis/process/watchdog.js'
import { isAlive } from '../../support/processes.js'
import { openWindows } from '../../support/sandbox.js'
import { SimulatedTime } from '../../support/simulated-time.js'
import { until } from '../../support/until.js'
import { unixOnly } from '../../support/wine.js'

/** The seconds at which a server that behaves so is called hung, within ten minutes. */
async function verdicts({ isAwaited = true, answersPings = false, cpuMs = () => 500 }) {
  const time = new SimulatedTime()
  const seconds = []
  const watchdog = new Watchdog(time.clock, {
    isAwaited: () => isAwaited,
    ping: () => answersPings && time.after(5, () => watchdog.heard()),
    cpuMs: async () => cpuMs(time.now),
    hung: () => (seconds.push(time.now / 1000), watchdog.heard()),
  })
  watchdog.start()
  await time.pass(600_000)
  return seconds
}

t.test(
  'a server that is silent and still while a window waits is hung, and is then given ever longer',
  async (t) => {
    t.same(await verdicts({}), [11, 33, 75, 157, 319])
    t.equal((await verdicts({ cpuMs: (now) => now / 1000 }))[0], 11, "a runtime's timers are no work")
  },
)

t.test('a long load or request is never cut short', async (t) => {
  t.same(await verdicts({ answersPings: true }), [], 'it waits for a lock, and answers meanwhile')
  t.same(await verdicts({ cpuMs: (now) => now / 20 }), [], 'it computes, or a child does')
  t.same(await verdicts({ cpuMs: () => undefined }), [], 'it waits for a processor or a disk')
  t.same(await verdicts({ isAwaited: false }), [], 'nobody has asked it anything')
})

t.test('a hung process is shown and replaced, while busy ones go on', unixOnly(), async (t) => {
  const [window, box] = await openWindows(t, 1, { 'lib.rs': 'one' }, { lspMux: { args: ['--pull'] } })
  const [computes, waits] = [await box.window({ root: box.home }), await box.window({ root: box.bin })]
  const long = [
    computes.request('odd/work', { computeMs: 15_000 }),
    waits.request('odd/work', { hold: true }),
  ]
  window.type('lib.rs', 'unsaved ')
  const { pid } = await window.server()
  process.kill(pid, 'SIGSTOP')
  await until(async () => (await box.status()).instances[0].state === 'unresponsive')
  const doctor = box.run(['doctor', '--server', 'fake', '--', '--pull'])
  t.equal(await window.hover('lib.rs'), 'unsaved one')
  t.match(await doctor, { code: 1, stdout: `FAIL  server  Process ${pid} does not answer` })
  t.same(await long[0], { computeMs: 15_000 })
  await waits.request('fake/release')
  t.same([await long[1], box.starts], [{ hold: true }, 4])
  await until(() => !isAlive(pid))
})
