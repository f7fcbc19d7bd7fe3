import { readdirSync } from 'node:fs'
import t from 'tap'
import { Outbox } from '../../src/server/outbox.js'
import { frame, openWindows } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { Writable } from 'node:stream'
import { unixOnly } from '../support/wine.js'

t.test('bad messages get errors, and the window goes on', async (t) => {
  const [window] = await openWindows(t, 1, { 'lib.rs': 'one' })
  const bad = [
    '{"id":1,',
    '',
    '[]',
    '{"id":"a"}',
    '{"id":{},"method":"m"}',
    '{"id":"b","method":"m","params":1}',
    `{"id":"c","method":"m","params":${'['.repeat(1e5)}${']'.repeat(1e5)}}`,
  ]
  window.write(bad.map(frame).join(''))
  window.notify('textDocument/didChange', { ...window.at('lib.rs'), contentChanges: 5 })
  window.notify('textDocument/didOpen', {})
  window.notify('textDocument/didClose', window.at('never-opened.rs'))
  window.notify('textDocument/didSave', window.at('never-opened.rs'))
  await t.rejects(window.request('initialize', {}), /already initialized/)
  t.equal(await window.hover('lib.rs'), 'one')
  t.same(
    window.strays.map(({ id, error }) => `${id} ${error.code}`),
    ['null -32700', 'null -32700', 'null -32600', 'a -32600', 'null -32600', 'b -32600', 'c -32600'],
  )
  t.equal(window.got('window/logMessage').length, 4)
  t.same((await window.server()).violations, [])
})

t.test('a broken frame ends its own window only', async (t) => {
  const [broken, other] = await openWindows(t, 2, { 'lib.rs': 'one' })
  broken.write('Content-Length: 99999999999\r\n\r\n')
  await broken.closed
  t.match(await until(() => broken.strays[0]), { error: { message: /past the limit/ } })
  t.equal(await other.hover('lib.rs'), 'one')
})

t.test('a connection that never sends initialize is refused', async (t) => {
  const [, box] = await openWindows(t, 1)
  const silent = box.socket()
  await t.rejects(silent.hover('lib.rs'), { code: -32002 })
  await silent.closed
  t.match(await until(() => silent.strays[0]), { error: { message: /no initialize came within 5 seconds/ } })
})

t.test('30 MB pass each way', async (t) => {
  const [, box] = await openWindows(t, 1)
  const window = await box.pipedWindow()
  const text = '"é\\\n'.repeat(4e6)
  t.ok((await window.request('odd/echo', { text })).text === text)
  t.ok((await window.request('fake/large', { length: 15e6 })) === 'é'.repeat(15e6))
})

t.test("a window that would use up the daemon's memory is stopped, and no other", async (t) => {
  const [greedy, other] = await openWindows(t, 2, { 'lib.rs': 'one' })
  greedy.write(frame(`{"id":"many","method":"m","params":[${'{},'.repeat(10e6)}0]}`))
  t.match(await until(() => greedy.strays[0]), { id: 'many', error: { message: /past the limit/ } })
  other.ask('textDocument/hover', { hold: true }, () => {})
  await other.server()
  for (const file of ['a.rs', 'b.rs']) greedy.open(file, 'x'.repeat(70e6))
  t.match(await greedy.waitFor('window/showMessage'), { message: /open files are past the limit/ })
  t.equal(await other.hover('lib.rs'), 'one')
})

t.test(
  'a suspended editor stalls nobody, is spared the chatter, and works when it resumes',
  unixOnly(),
  async (t) => {
    const [other, box] = await openWindows(t, 1, { 'lib.rs': 'one' })
    const sleeper = await box.pipedWindow()
    sleeper.open('lib.rs')
    await sleeper.server()
    sleeper.child.kill('SIGSTOP')
    const flood = (method, params, times) => other.request('fake/notify', { method, params, times })
    const publish = (message, times) =>
      flood(
        'textDocument/publishDiagnostics',
        { uri: other.uri('lib.rs'), diagnostics: [{ message }] },
        times,
      )
    await flood('window/logMessage', { type: 4, message: 'x'.repeat(20_000) }, 2000)
    await publish('x'.repeat(20_000), 500)
    await publish('the last', 1)
    sleeper.child.kill('SIGCONT')
    t.equal(await sleeper.hover('lib.rs'), 'one')
    t.same(sleeper.diagnostics('lib.rs'), ['the last'])
    t.equal(sleeper.publications('lib.rs').length, 1)
    t.ok(sleeper.got('window/logMessage').length < 1000)
  },
)

t.test('past 128 MiB that cannot be shed, a window is given up', async (t) => {
  let sent = 0
  let givenUpAt
  const outbox = new Outbox(new Writable({ write: () => {} }), () => (givenUpAt ??= sent))
  const body = { head: '', tail: [Buffer.alloc(2 ** 20)] }
  while (++sent < 200) outbox.send(body)
  t.equal(givenUpAt, 130)
})

t.test(
  'after a thousand windows, memory, descriptors and documents are back',
  { skip: process.platform !== 'linux' && 'needs Linux' },
  async (t) => {
    const [, box] = await openWindows(t, 1)
    await box.run(['stop'])
    box.write({
      'lib.rs': 'one',
      flags: '--pull',
      '../heap.cjs':
        "process.on('SIGUSR2', () => (gc(), console.error('heap', process.memoryUsage().heapUsed)))",
    })
    const daemon = await box.startDaemon({
      command: process.execPath,
      // Optimized code would count as growth.
      args: ['--no-opt', '--expose-gc', '-r', '../heap.cjs', box.program, 'server'],
    })
    const stays = await box.window()
    const visit = async (n) => {
      const window = await box.window()
      window.open('lib.rs')
      window.open(`new-${n}.rs`, 'bad '.repeat(500))
      await window.hover('lib.rs')
      window.ask('textDocument/hover', { hold: true }, () => {})
      if (n % 2) window.socket.resetAndDestroy()
      else window.notify('exit')
      await window.closed
    }
    const measure = async (from, to) => {
      for (let n = from; n < to; n++) await visit(n)
      await until(async () => (await box.status()).instances[0].clients.length === 1)
      await stays.request('fake/forget')
      daemon.errors = ''
      daemon.kill('SIGUSR2')
      const [, heap] = await until(() => /heap (\d+)\n/.exec(daemon.errors))
      return { heap: Number(heap), descriptors: readdirSync(`/proc/${daemon.pid}/fd`).length }
    }
    const before = await measure(0, 100)
    const after = await measure(100, 1100)
    t.equal(after.descriptors, before.descriptors)
    t.ok(after.heap - before.heap < 1.5e6, `the heap grew by ${after.heap - before.heap} bytes`)
    const { running, documents } = await stays.server()
    t.same([running, documents], [0, {}])
  },
)
