import { once } from 'node:events'
import { chmodSync, existsSync, readFileSync, statSync } from 'node:fs'
import { networkInterfaces } from 'node:os'
import { join } from 'node:path'
import t from 'tap'
import { frame, openWindows, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { unixOnly } from '../support/wine.js'

const NOBODY = 65534
const asRoot = {
  skip:
    !(process.platform === 'linux' && process.getuid() === 0) &&
    'needs root on Linux, to act as another user',
}
const initialize = (lspMux) =>
  JSON.stringify({
    id: 1,
    method: 'initialize',
    params: { rootPath: '/', initializationOptions: { lspMux: { version: '1', ...lspMux } } },
  })
const CONNECT = { method: 'connect', server: 'fake' }
const nobody = (script) => [['-e', script], { command: process.execPath, uid: NOBODY, gid: NOBODY, cwd: '/' }]

t.test('another user can start nothing and read nothing', asRoot, async (t) => {
  const box = await Sandbox.create(t)
  await box.startDaemon()
  const send = (lspMux, then) =>
    box.run(
      ...nobody(
        `const s = net.connect(${box.port}, '127.0.0.1'); s.write(${JSON.stringify(frame(initialize(lspMux)))}, () => ${then})`,
      ),
    )
  for (const lspMux of [CONNECT, { method: 'status' }, { method: 'stop' }]) {
    t.match(
      (await send(lspMux, 's.pipe(process.stdout)')).stdout,
      /"error".*belongs to another user, and you are uid 65534/,
    )
  }
  box.daemon.kill('SIGSTOP')
  await send(CONNECT, 'process.exit()')
  box.daemon.kill('SIGCONT')
  await until(() => box.log.match(/refused/g).length === 4)
  t.equal(box.starts, 0, "nor one that hangs up first, whose socket is then listed as root's")
})

t.test("a client sends nothing to another user's listener", asRoot, async (t) => {
  const box = await Sandbox.create(t)
  const [args, { command, ...options }] = nobody(
    `net.createServer((s) => s.on('data', () => console.error('data')).on('close', () => console.error('closed'))).listen(${box.port}, '127.0.0.1', () => console.error('up'))`,
  )
  const impostor = box.spawn(command, args, options)
  await until(() => impostor.errors.includes('up'))
  await t.rejects(box.pipedWindow(), /belongs to another user \(uid 65534\)/)
  await until(() => impostor.errors.includes('closed'))
  t.notMatch(impostor.errors, 'data')
})

t.test('an HTTP request is never read as a message', unixOnly(), async (t) => {
  const box = await Sandbox.create(t)
  await box.startDaemon()
  for (const body of [initialize(CONNECT), frame(initialize(CONNECT))]) {
    await t.rejects(fetch(`http://127.0.0.1:${box.port}/`, { method: 'POST', body }))
  }
  t.equal(box.starts, 0)
  t.match(box.log, /got "POST \/ HTTP\/1.1"/)
})

t.test('where the system cannot tell who connects, the token is needed', unixOnly(), async (t) => {
  const box = await Sandbox.create(t)
  box.write({
    '../no-proc.cjs':
      "const fs = require('fs'), open = fs.openSync; fs.openSync = (path, ...rest) => open(String(path).startsWith('/proc/net') ? '/absent' : path, ...rest)",
  })
  box.env.NODE_OPTIONS = `--require ${join(box.folder, 'no-proc.cjs')}`
  const file = join(box.stateFolder, 'token')
  box.write({ [file]: 'readable by all' })
  chmodSync(file, 0o644)
  await box.startDaemon()
  t.equal(statSync(file).mode & 0o777, 0o600)
  for (const token of [undefined, 'readable by all'])
    await t.rejects(box.window({ lspMux: { token } }), /cannot tell which user.*lspMux.token/)
  t.ok(await box.window({ lspMux: { token: readFileSync(file, 'utf8').trim() } }))
  t.ok(await box.pipedWindow(), 'the client sends it by itself')
  t.equal((await box.run(['stop'])).code, 0)
  box.configure({ check_user: false })
  await box.startDaemon()
  t.ok(await box.window(), 'unless the check is turned off')
})

const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1')

t.test('IPv6 works', { skip: !hasIpv6 && 'this machine has no ::1' }, async (t) => {
  const box = await Sandbox.create(t)
  box.configure({ listen: ['::1', box.port], connect: ['::1', box.port] })
  await box.startDaemon()
  t.ok(await box.pipedWindow())
})

t.test(
  'a Unix socket is private; a second daemon leaves a live one alone and replaces a dead one',
  unixOnly(),
  async (t) => {
    const box = await Sandbox.create(t, {
      config: { listen: '~/mux.sock', connect: '~/mux.sock', auto_start: false },
    })
    const path = join(box.home, 'mux.sock')
    const first = await box.startDaemon()
    t.equal(statSync(path).mode & 0o777, 0o600)
    t.match(await box.run(['server']), { code: 1, stderr: /already in use/ })
    t.equal((await box.status()).daemon.pid, first.pid)
    first.kill('SIGKILL')
    await once(first, 'exit')
    await box.startDaemon()
    t.ok(await box.pipedWindow())
    await box.run(['stop'])
    t.notOk(existsSync(path))
    box.write({ [path]: 'precious' })
    t.match(await box.run(['server']), { code: 1, stderr: /no socket/ })
    t.equal(readFileSync(path, 'utf8'), 'precious')
  },
)

t.test('status and logs show no secret and no control character', async (t) => {
  const env = { API_TOKEN: 'hunter2-hunter2', UNRELATED: 'private-matter', MODE: 'fast' }
  const config = { pass_environment: ['API_TOKEN', 'MODE'], log_filters: 'trace' }
  const [window, box] = await openWindows(t, 1, {}, { config, lspMux: { env } })
  await box.window({ root: join(box.root, 'evil\x1b[2J\n\x9b'), params: { clientInfo: { name: '\x07' } } })
  await t.rejects(window.request('textDocument/hover', { crash: true }))
  t.same((await box.status()).instances[0].env, { API_TOKEN: '<hidden>', MODE: 'fast' })
  for (const args of [['status'], ['status', '--json'], ['logs']]) {
    const { stdout } = await box.run(args)
    t.match(stdout, 'evil')
    t.notMatch(stdout.replaceAll('\n', ''), /hunter2|private-matter|\p{Cc}/u)
  }
})
