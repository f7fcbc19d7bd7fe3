import { join } from 'node:path'
import t from 'tap'
import { isAlive } from '../../support/processes.js'
import { openWindows, Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { unixOnly } from '../../support/wine.js'

const flags = (...args) => ({ lspMux: { args } })

t.test("a crashed server is restarted with every window's buffers, and no editor notices", async (t) => {
  const [left, right, box] = await openWindows(t, 2, { 'lib.rs': 'one' }, flags('--register'))
  left.type('lib.rs', 'left ')
  right.type('lib.rs', 'right ')
  const running = left.request('textDocument/hover', { ...left.at('lib.rs'), delay: 500 })
  const command = left.response('workspace/executeCommand', { hold: true })
  process.kill((await left.server()).pid, 'SIGKILL')
  t.same(await running, { contents: 'left one' })
  t.match((await command).error, { message: /server ended/ })
  t.equal(await right.hover('lib.rs'), 'right one')
  const { violations, got } = await left.server()
  t.same([violations, got('workspace/executeCommand'), box.starts], [[], [], 2])
  t.same([left.got('client/registerCapability').length, left.got('window/showMessage')], [1, []])
})

t.test('a request that crashes the server is tried once more, and then fails', async (t) => {
  const [window, box] = await openWindows(t, 1, { 'lib.rs': 'one' })
  await t.rejects(window.request('textDocument/hover', { crash: true }), /server ended/)
  t.equal(await window.hover('lib.rs'), 'one')
  t.equal(box.starts, 3)
  t.match(box.log, /stderr: fake: cannot go on/)
})

t.test('a crash loop is shown with the end of stderr, fails requests, and ends with its cause', async (t) => {
  const [window, box] = await openWindows(t, 1, { 'lib.rs': 'one' })
  box.write({ flags: '--crash-loop' })
  process.kill((await window.server()).pid, 'SIGKILL')
  t.match(await window.waitFor('window/showMessage'), {
    type: 1,
    message: /keeps crashing.*code 3.*fake: cannot go on/s,
  })
  await t.rejects(window.hover('lib.rs'), /keeps crashing|server ended/)
  box.write({ flags: '' })
  t.equal(await until(() => window.hover('lib.rs').catch(() => '')), 'one')
  t.equal(window.got('window/showMessage').length, 1)
})

t.test('a server that cannot start says why in the initialize error', unixOnly(), async (t) => {
  const box = await Sandbox.create(t)
  await box.startDaemon()
  await t.rejects(box.window(flags('--die-at-start')), /exited with code 3.*fake: cannot go on/s)
  await t.rejects(box.window(flags('--refuse')), /refused to initialize: no thanks/)
  await t.rejects(box.window({ lspMux: { server: 'absent' } }), /absent was not found on PATH/)
  box.write({ '../bin/fake': '#!/no/such/shell' })
  await t.rejects(box.window(), /could not be started/)
  t.same((await box.status()).instances, [])
  await until(() => !box.journal.some(([pid]) => isAlive(Number(pid))))
})

t.test('a slow start delays no other workspace', async (t) => {
  const box = await Sandbox.create(t)
  await box.startDaemon()
  const slow = box.window(flags('--wait-for-go'))
  await until(() => box.starts === 1)
  await box.window({ root: join(box.root, 'other') })
  t.same(
    (await box.status()).instances.map(({ state }) => state),
    ['starting', 'ready'],
  )
  box.write({ go: '' })
  t.ok((await slow).result)
})

t.test('stray lines on stdout are logged and skipped', async (t) => {
  const [window, box] = await openWindows(t, 1, { 'lib.rs': 'one' }, flags('--chatter'))
  t.equal(await window.hover('lib.rs'), 'one')
  t.match(box.log, /skipped on stdout: Loading the environment/)
})

for (const [signal, extra, steps] of [
  ['SIGINT', [], ['start', 'shutdown', 'exit']],
  ['SIGTERM', ['--stubborn'], ['start', 'shutdown', 'exit', 'SIGTERM']],
]) {
  t.test(
    `${signal} stops a server by ${steps.slice(1).join(', ')}, with its children`,
    unixOnly(),
    async (t) => {
      const [window, box] = await openWindows(t, 1, {}, flags('--children', ...extra))
      const { pid, children } = await window.server()
      box.daemon.kill(signal)
      t.equal(await box.daemon.ended, 0)
      t.same(
        box.journal.map(([, event]) => event),
        steps,
      )
      await until(() => ![pid, ...children].some(isAlive))
    },
  )
}
