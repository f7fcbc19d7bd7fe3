// Where the system does not tell who listens, the listener proves that it knows the token.
import { once } from 'node:events'
import { mkdirSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { stringify } from 'smol-toml'
import t from 'tap'
import { frame, Sandbox } from '../support/sandbox.js'

/** On Linux, client and daemon are made to take the system for macOS. */
async function sandbox(t) {
  const box = await Sandbox.create(t, { files: { 'lib.rs': 'one' } })
  box.env.SECRET = 'of the environment'
  if (process.platform !== 'linux') return box
  box.write({ '../macos.cjs': "Object.defineProperty(process, 'platform', { value: 'darwin' })" })
  box.env.NODE_OPTIONS = `--require ${join(box.folder, 'macos.cjs')}`
  box.configFile = join(box.home, 'Library/Application Support/ra-multiplex/config.toml')
  box.stateFolder = join(box.home, 'Library/Logs/ra-multiplex')
  box.configure({})
  return box
}

/** Listens, and returns a function that gives all that it has been sent. */
async function impostor(t, port, serve) {
  let got = ''
  const server = createServer((socket) => {
    socket.on('data', (chunk) => (got += chunk)).on('error', () => {})
    serve(socket)
  })
  t.teardown(() => server.close())
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return { port: server.address().port, got: () => got }
}

t.test('the daemon does, and is then used as anywhere', async (t) => {
  const box = await sandbox(t)
  const window = await box.pipedWindow()
  t.equal(await window.hover('lib.rs'), 'one')
  t.equal((await window.server()).env.SECRET, box.env.SECRET)
  t.ok((await box.status()).instances[0].memoryMb > 0)
  await t.rejects(box.window({ lspMux: { token: 'wrong' } }), /cannot tell which user/)
  t.match(await box.run(['stop']), { code: 0 })
  t.equal(await window.hover('lib.rs'), 'one')
})

for (const hasToken of [false, true])
  t.test(`another listener gets nothing from a user who has ${hasToken ? 'a' : 'no'} token`, async (t) => {
    const box = await sandbox(t)
    if (hasToken) await box.startDaemon().then(() => box.run(['stop']))
    const { got } = await impostor(t, box.port, (socket) =>
      socket.write(frame('{"id":0,"result":{"proof":"guess"}}')),
    )
    await t.rejects(box.pipedWindow(), /has not proved to be your daemon/)
    t.match(await box.run(['status']), { code: 1, stderr: /has not proved/ })
    t.match(got(), 'challenge')
    t.notMatch(got(), new RegExp(`SECRET|lspMux|${box.token}`))
  })

t.test("nor does one that passes the daemon's proof on", async (t) => {
  const box = await sandbox(t)
  await box.startDaemon()
  const { port, got } = await impostor(t, 0, (socket) =>
    socket.pipe(connect(box.port, '127.0.0.1').on('error', () => {})).pipe(socket),
  )
  // A second config of the same user, with the same token.
  const env =
    process.platform === 'win32'
      ? { APPDATA: join(box.folder, 'other') }
      : { HOME: join(box.folder, 'other') }
  const moved = (path) => path.replace(env.HOME ? box.home : box.env.APPDATA, env.HOME ?? env.APPDATA)
  box.write({ [moved(box.configFile)]: stringify({ connect: ['127.0.0.1', port] }) })
  if (env.HOME) {
    mkdirSync(moved(box.stateFolder), { recursive: true })
    writeFileSync(join(moved(box.stateFolder), 'token'), box.token, { mode: 0o600 })
  }
  await t.rejects(box.pipedWindow({ env }), /has not proved/)
  t.notMatch(got(), box.token)
})
