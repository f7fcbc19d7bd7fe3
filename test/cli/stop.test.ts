import { createServer } from 'node:net'
import t from 'tap'
import { isAlive } from '../support/processes.js'
import { frame, openWindows, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { IS_WINDOWS, unixOnly } from '../support/wine.js'

/** Listens in place of the daemon, and hangs up after sending `reply`. */
function answering(t, box, reply) {
  const server = createServer((socket) => socket.on('error', () => {}).once('data', () => socket.end(reply)))
  t.teardown(() => server.close())
  server.listen(box.port, '127.0.0.1')
}

t.test('stop returns once the process has exited, though a window does not read', async (t) => {
  const [window, box] = await openWindows(t, 1)
  const other = await box.window()
  window.socket.pause()
  void window.response('odd/echo', { text: 'x'.repeat(20_000_000) })
  await until(() => window.socket.readableLength > 0)
  t.match(await box.run(['stop']), { code: 0, stdout: /Stopped the daemon/ })
  t.notOk(isAlive(box.daemon.pid))
  await other.closed
})

t.test('stop waits for a daemon that exits some time after its answer', unixOnly(), async (t) => {
  const box = await Sandbox.create(t)
  const script = `
    process.title = 'ra-multiplex'
    const result = { instances: [], daemon: { pid: process.pid, version: '1.0.0' } }
    const text = JSON.stringify({ jsonrpc: '2.0', id: 0, result })
    const serve = (socket) => socket.on('error', () => {}).on('data', (request) => {
      if (!request.includes('lspMux')) return
      socket.end('Content-Length: ' + text.length + '\\r\\n\\r\\n' + text)
      if (request.includes('"stop"')) setTimeout(() => process.exit(), 500)
    })
    net.createServer(serve).listen(${box.port}, '127.0.0.1', () => console.error('is listening'))`
  const { pid } = await box.startDaemon({ command: process.execPath, args: ['-e', script] })
  t.equal((await box.run(['stop'])).code, 0)
  t.notOk(isAlive(pid))
})

t.test(
  "stop does not wait for a process here that has a remote daemon's id",
  { skip: process.platform !== 'linux' && 'needs Linux' },
  async (t) => {
    const box = await Sandbox.create(t)
    const result = { instances: [], daemon: { pid: process.pid, version: '1.4.0' } }
    answering(t, box, frame(JSON.stringify({ jsonrpc: '2.0', id: 0, result })))
    t.equal((await box.run(['stop'])).code, 0)
  },
)

for (const reply of ['', 'Content-Length: 99\r\n\r\n{', 'HTTP/1.1 400 Bad Request\r\n\r\n', frame('null')]) {
  t.test(`a command fails when the peer hangs up after ${JSON.stringify(reply)}`, async (t) => {
    const box = await Sandbox.create(t)
    box.configure({ check_user: !IS_WINDOWS })
    answering(t, box, reply)
    t.match(await box.run(['stop']), {
      code: 1,
      stderr: /^ra-multiplex: what listens at .* did not answer.*\n$/,
    })
  })
}

t.test('commands end without waiting for a timer', async (t) => {
  const [, box] = await openWindows(t, 1)
  box.write({
    'timers.cjs': `
      const { write } = process.stdout
      let left
      const look = () => (left = process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout'))
      require('async_hooks').createHook({ after: () => void (left?.length === 0 && look()) }).enable()
      process.stdout.write = (...args) => (look(), write.apply(process.stdout, args))
      process.on('exit', () => left.length > 0 && console.error('a timer ran after the last output'))`,
  })
  for (const name of ['status', 'reload', 'restart', 'stop']) {
    const { code, stderr } = await box.run([name], { env: { NODE_OPTIONS: '--require ./timers.cjs' } })
    t.same([code, stderr], [0, ''], name)
  }
})
