import t from 'tap'
import { isAlive } from '../support/processes.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { unixOnly } from '../support/wine.js'

const HUNG = /the daemon does not answer. End it with `ra-multiplex stop`/

t.test('all clients say that the daemon hangs, and go on once stop has ended it', unixOnly(), async (t) => {
  const [box, healthy] = [await Sandbox.create(t, { files: { 'lib.rs': 'one' } }), await Sandbox.create(t)]
  const patient = await healthy.pipedWindow()
  void patient.response('odd/work', { hold: true })
  const window = await box.pipedWindow()
  window.open('lib.rs', 'unsaved')
  const [{ pid }, { daemon }] = [await window.server(), await box.status()]
  for (const each of [pid, daemon.pid]) process.kill(each, 'SIGSTOP')
  t.teardown(() => isAlive(daemon.pid) && process.kill(daemon.pid, 'SIGCONT'))

  const hover = window.hover('lib.rs')
  const commands = [['status'], ['doctor'], ['query', '--server', 'fake', 'hover', 'lib.rs:1:1']]
  const outcomes = Promise.all(commands.map((words) => box.run(words)))
  await t.rejects(box.pipedWindow(), HUNG)
  t.match(await window.waitFor('window/showMessage'), { type: 1, message: HUNG })
  for (const { code, stdout, stderr } of await outcomes) t.match([code, stdout + stderr], [1, HUNG])

  t.match(await box.run(['stop']), { code: 0, stdout: /Stopped the daemon/ })
  await until(() => ![pid, daemon.pid].some(isAlive))
  t.same([await hover, window.got('window/showMessage').length], ['unsaved', 1])
  t.same(patient.got('window/showMessage'), [], 'a slow server is no hung daemon')
})
