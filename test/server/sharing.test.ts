import t from 'tap'
import { frame, openWindows, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { IS_WINDOWS } from '../support/wine.js'

t.test('eight windows that start at once get one daemon, one server and one handshake', async (t) => {
  const box = await Sandbox.create(t)
  const windows = await Promise.all(Array.from({ length: 8 }, () => box.pipedWindow()))
  for (const { result } of windows) t.same(result, windows[0].result)
  const { got, violations } = await windows[0].server()
  t.same([got('initialize').length, got('initialized').length, violations, box.starts], [1, 1, [], 1])
  t.equal(box.log.match(/no config file|read .*config.toml/g).length, 1)
})

t.test('what the server says before its result is delivered', async (t) => {
  const [window] = await openWindows(t, 1, {}, { lspMux: { args: ['--greet'] } })
  t.match(window.received[0], { method: 'window/logMessage', params: { message: 'early' } })
})

t.test('colliding ids of any type come back to their own window', async (t) => {
  const [left, right] = await openWindows(t, 2)
  const ids = [1, '1', '', 'é"', -5, 1.5, 2 ** 40]
  const echoes = (window, name) =>
    Promise.all(ids.map((id) => window.request('odd/echo', { name, id, delay: 20 }, id)))
  const [ours, theirs] = await Promise.all([echoes(left, 'left'), echoes(right, 'right')])
  t.strictSame(
    ours,
    ids.map((id) => ({ name: 'left', id, delay: 20 })),
  )
  t.strictSame(
    theirs,
    ids.map((id) => ({ name: 'right', id, delay: 20 })),
  )
})

t.test('unknown methods and 64-bit numbers pass unchanged', async (t) => {
  const [window] = await openWindows(t, 1)
  window.write(
    frame('{ "params":[9007199254740993, 1.0],"method":"fake/verbatim", "id":18446744073709551614 }'),
  )
  await until(() => window.strays.length)
  t.match(
    window.strays[0].result,
    /^{ "params":\[9007199254740993, 1\.0\],"method":"fake\/verbatim", "id":\d{1,3} }$/,
  )
  t.match(window.lastText, /"wide":18446744073709551615,"id":18446744073709551614}$/)
})

t.test("a cancel stops only the sender's request", async (t) => {
  const [left, right] = await openWindows(t, 2)
  const [ours, theirs] = [left, right].map((window) => window.response('odd/slow', { hold: true }, 'same'))
  await right.server()
  left.notify('$/cancelRequest', { id: 'same' })
  t.match(await ours, { error: { code: -32800 } })
  await right.request('fake/release')
  t.match(await theirs, { result: { hold: true } })
})

const WAYS_TO_GO = {
  'shutdown and exit, written together': [
    0,
    (window) => window.write(frame('{"id":"s","method":"shutdown"}') + frame('{"method":"exit"}')),
  ],
  'shutdown, and then exit': [0, (window) => window.request('shutdown').then(() => window.notify('exit'))],
  'exit alone': [0, (window) => window.notify('exit')],
  'the end of its input': [0, (window) => window.child.stdin.end()],
  SIGKILL: ['SIGKILL', (window) => window.child.kill('SIGKILL')],
}
for (const [way, [code, go]] of Object.entries(WAYS_TO_GO)) {
  t.test(`a window that goes by ${way} takes its requests and files along`, async (t) => {
    const [stays, box] = await openWindows(t, 1)
    const goes = await box.pipedWindow()
    goes.open('new.rs', 'unsaved')
    goes.ask('odd/slow', { hold: true }, () => {})
    await goes.server()
    await go(goes)
    t.equal(await goes.child.ended, code)
    await until(async () => (await box.status()).instances[0].clients.length === 1)
    const { documents, running, got } = await stays.server()
    t.same([documents, running, got('shutdown'), got('exit')], [{}, 0, [], []])
  })
}

t.test('after shutdown a window is refused requests', async (t) => {
  const [window] = await openWindows(t, 1)
  t.equal(await window.request('shutdown'), null)
  await t.rejects(window.hover('lib.rs'), { code: -32600 })
})

t.test('a handshake that is wrong says what is', async (t) => {
  const [, box] = await openWindows(t, 1)
  await t.rejects(box.socket().initialize(), IS_WINDOWS ? /cannot tell which user/ : /lspMux is missing/)
  await t.rejects(box.window({ lspMux: { version: '2' } }), /lspMux.version must be the string "1"/)
  await t.rejects(box.window({ lspMux: { args: 'x' } }), /lspMux.args must be a list/)
  t.ok(await box.window({ lspMux: { args: {}, env: [] } }), "Lua's empty tables pass")
})
