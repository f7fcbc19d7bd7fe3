import { mkdirSync, statSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { parse } from 'smol-toml'
import t from 'tap'
import { COMMANDS } from '../../src/client/invocation.js'
import { isAlive } from '../support/processes.js'
import { frame, openWindows, PROGRAM, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { IS_WINDOWS, unixOnly } from '../support/wine.js'

t.test('each command has help with an example, and says when no daemon runs', async (t) => {
  const box = await Sandbox.create(t)
  const listed = [
    ...(await box.run(['--help'])).stdout.matchAll(/^ {2}(?!ra-multiplex)([a-z][a-z-]*)/gm),
  ].map(([, name]) => name)
  t.same(listed.sort(), ['client', ...COMMANDS].sort())
  for (const name of listed.filter((each) => each !== 'help')) {
    t.match(await box.run([name, '--help']), {
      code: 0,
      stdout: new RegExp(`Example:\n  ra-multiplex ${name}`),
    })
  }
  for (const name of ['status', 'reload', 'restart', 'stop', 'logs'])
    t.match(await box.run([name]), { code: 3, stderr: /no daemon is running/ })
  t.match(await box.run(['status', '--wrong']), { code: 2, stderr: /unknown option/ })
})

t.test('status', async (t) => {
  const [left, , box] = await openWindows(t, 2, { 'lib.rs': '' })
  await (await box.window({ lspMux: { env: { RUSTFLAGS: '-O' } } })).request('shutdown')
  await left.request('fake/notify', {
    method: 'experimental/serverStatus',
    params: { health: 'ok', quiescent: false },
  })
  const { instances, savedMb } = await box.status()
  const client = { id: Number, files: [left.uri('lib.rs')], editor: 'Visual Studio Code' }
  t.match(instances, [
    {
      pid: (await left.server()).pid,
      server: /fake(\.cmd)?$/,
      args: [],
      workspaceRoot: box.root,
      registeredDynCapabilities: [],
      clients: [client, client],
    },
    { env: { RUSTFLAGS: '-O' }, clients: [], state: 'ready', savedMb: 0 },
  ])
  t.ok(Math.abs(instances[0].lastUsed - Date.now() / 1000) < 300)
  t.ok(savedMb > 5 && savedMb === instances[0].memoryMb)
  const { stdout } = await box.run(['status'])
  t.match(
    stdout,
    /work +fake +\d+ +indexing +2 \(Visual Studio Code x2\) +\d+ MB +- +-\n.*ready +0 +\d+ MB +\d+s +\dm\d+s\n/,
  )
  t.match(stdout, /differs by: variable RUSTFLAGS.*Sharing saves about \d+ MB/s)
})

t.test('status and doctor point out a daemon of another version', unixOnly(), async (t) => {
  const box = await Sandbox.create(t)
  const result = { instances: [], daemon: { pid: 1, version: '1.4.0' } }
  const old = createServer((socket) =>
    socket
      .on('error', () => {})
      .once('data', () => socket.end(frame(JSON.stringify({ jsonrpc: '2.0', id: 0, result })))),
  )
  t.teardown(() => old.close())
  old.listen(box.port, '127.0.0.1')
  t.match((await box.run(['status'])).stdout, /daemon is version 1.4.0, but this command is/)
  t.match(
    (await box.run(['doctor', '--server', 'absent'])).stdout,
    /note +daemon +The daemon is version 1.4.0/,
  )
  result.daemon.version = '1.3.0'
  t.match(await box.run(['status']), { code: 1, stderr: 'End it with `ra-multiplex stop`' })
})

t.test('reload reaches the instance with the longest root', async (t) => {
  const [outer, box] = await openWindows(t, 1)
  mkdirSync(join(box.root, 'inner/deep'), { recursive: true })
  mkdirSync(join(box.root, 'inner2'))
  const inner = await box.window({ root: join(box.root, 'inner') })
  const reloads = () =>
    Promise.all(
      [outer, inner].map(
        async (window) => (await window.server()).got('rust-analyzer/reloadWorkspace').length,
      ),
    )
  await box.run(['reload'], { cwd: join(box.root, 'inner/deep') })
  t.same(await reloads(), [0, 1])
  await box.run(['reload'], { cwd: join(box.root, 'inner2') })
  t.same(await reloads(), [1, 1])
  t.match(await box.run(['reload'], { cwd: box.home }), { code: 1, stderr: /no instance found/ })
})

t.test('restart gives a new process; windows stay, with their unsaved text', async (t) => {
  const [window, box] = await openWindows(t, 1, { 'lib.rs': 'one' })
  await box.window({ root: box.home })
  window.type('lib.rs', 'two ')
  const { pid } = await window.server()
  t.match(await box.run(['restart']), { code: 0, stdout: `Restarted fake in ${box.root}\n` })
  t.same([isAlive(pid), box.starts, await window.hover('lib.rs')], [false, 3, 'two one'])
  await box.run(['restart', '--all'])
  t.equal(box.starts, 5)
  box.write({ flags: '--die-at-start' })
  t.match(await box.run(['restart', 'lib.rs']), { code: 1, stderr: /cannot go on/ })
})

t.test('restart applies the environment of the window that was last active', async (t) => {
  const [first, box] = await openWindows(t, 1)
  const second = await box.window({ lspMux: { env: { MINE: 'second' } } })
  await second.server()
  await box.run(['restart'])
  t.equal((await first.server()).env.MINE, 'second')
})

t.test('stop ends one instance, or the daemon and all', async (t) => {
  const [window, box] = await openWindows(t, 1)
  const other = await box.window({ root: box.home })
  const pids = [(await window.server()).pid, (await other.server()).pid]
  t.equal((await box.run(['stop', box.home])).code, 0)
  t.same(pids.map(isAlive), [true, false])
  await other.closed
  t.equal((await box.run(['stop'])).code, 0)
  t.same([await box.daemon.ended, isAlive(pids[0])], [0, false])
})

t.test('config prints TOML that reads back the same, with the path', async (t) => {
  const box = await Sandbox.create(t, { config: { instance_timeout: false, conect: 1 } })
  const { stdout, stderr } = await box.run(['config'])
  t.match(parse(stdout), { instance_timeout: false, gc_interval: 10, listen: ['127.0.0.1', box.port] })
  t.match([stdout, stderr], [`# config: ${box.configFile}\n`, 'Did you mean connect?'])
  box.write({ [box.configFile]: stdout })
  t.same(await box.run(['config']), { code: 0, stdout, stderr: '' })
  box.configure({ gc_interval: 0 })
  for (const name of ['config', 'server'])
    t.match(await box.run([name]), { code: 1, stderr: /config.toml.*gc_interval must be/ })
})

t.test('logs follow the filters, and RUST_LOG overrides them', async (t) => {
  const box = await Sandbox.create(t, { config: { log_filters: 'off' } })
  await box.startDaemon({
    command: PROGRAM.replace('.cjs', '-server.cjs'),
    args: [],
    env: { RUST_LOG: 'warn,server=info' },
  })
  await box.window()
  t.match((await box.run(['logs'])).stdout, /^\S+ INFO +server: .* is listening on .*\n$/)
})

t.test('the log file is bounded, and logs -f follows it past a rotation', unixOnly(), async (t) => {
  const [, box] = await openWindows(t, 1)
  const follower = box.spawn(PROGRAM, ['logs', '-f'])
  let seen = ''
  follower.stdout.on('data', (chunk) => (seen = (seen + chunk).slice(-100_000)))
  await until(() => seen.includes('joined'))
  box.script(
    'noisy',
    `node -e 'console.log("a line of noise that is long enough to add up\\n".repeat(50000) + "the-last-line")' >&2`,
  )
  await t.rejects(box.window({ lspMux: { server: 'noisy' } }))
  await until(() => seen.includes('the-last-line'))
  for (const name of ['daemon.log', 'daemon.log.1'])
    t.ok(statSync(join(box.stateFolder, name)).size <= 2 * 2 ** 20)
})

t.test('doctor', async (t) => {
  const box = await Sandbox.create(t, { files: { 'Cargo.toml': '[workspace]', 'a/lib.rs': '' } })
  box.fake('rust-analyzer')
  t.match(await box.run(['doctor'], { cwd: join(box.root, 'a') }), {
    code: 0,
    stdout:
      /ok +config.*ok +root +\S+work, because its Cargo.toml has \[workspace\].*one was started.*ok +server .*starts and answers/s,
  })
  t.same((await box.status()).instances, [], 'it leaves no instance behind')
  const params = { initializationOptions: { cargo: { allFeatures: true } } }
  await box.pipedWindow({ args: [], params })
  const { starts } = box
  t.notMatch((await box.run(['doctor'])).stdout, 'differs')
  t.equal(box.starts, starts, "it takes an editor's settings, and so starts no second server")
  await box.run(['stop'])
  const complaint = "error: Unknown binary 'rust-analyzer' in official toolchain"
  if (IS_WINDOWS) box.write({ '../bin/rust-analyzer.cmd': `@echo ${complaint} 1>&2\r\n@exit 1` })
  else box.script('rust-analyzer', `echo "${complaint}" >&2; exit 1`)
  t.match(await box.run([PROGRAM, 'doctor'], { command: process.execPath, env: { PATH: box.bin } }), {
    code: 1,
    stdout: /FAIL +server.*Unknown binary.*rustup component add rust-analyzer/s,
  })
  box.configure({ gc_interval: 0 })
  t.match(await box.run(['doctor']), { code: 1, stdout: /FAIL +config.*gc_interval must be/ })
})
