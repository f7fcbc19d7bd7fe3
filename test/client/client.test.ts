import { closeSync, mkdirSync, openSync, symlinkSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { StreamMessageReader } from 'vscode-jsonrpc/node'
import { readLspMux } from '../../src/protocol/lsp-mux.js'
import { isAlive } from '../support/processes.js'
import { frame, openWindows, PROGRAM, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { IS_WINDOWS, unixOnly } from '../support/wine.js'

/** Puts something named rust-analyzer before the real one on PATH. */
function shadow(box, make) {
  box.fake('rust-analyzer')
  mkdirSync(join(box.folder, 'first'))
  box.env.PATH = `${box.folder}/first:${box.env.PATH}`
  make(join(box.folder, 'first/rust-analyzer'))
  return join(box.folder, 'first/rust-analyzer')
}

for (const [way, make] of Object.entries({
  link: () => (path) => symlinkSync(PROGRAM, path),
  'wrapper script': (box) => (path) =>
    box.script(path, `exec "${PROGRAM}" client --server-path rust-analyzer -- "$@"`),
})) {
  t.test(`a ${way} named rust-analyzer stands in for the real one`, unixOnly(), async (t) => {
    const box = await Sandbox.create(t)
    const command = shadow(box, make(box))
    t.same(await box.run(['--version'], { command }), { code: 0, stdout: 'fake --version\n', stderr: '' })
    t.match(await box.run(['analysis-stats', '.'], { command }), {
      code: 7,
      stdout: 'fake analysis-stats .\n',
    })
    t.equal(box.log, '', 'those need no daemon')
    const windows = [
      await box.pipedWindow({ command, args: [] }),
      await box.pipedWindow({ command, args: [] }),
    ]
    t.equal((await windows[0].server()).pid, (await windows[1].server()).pid)
  })
}

t.test('our own --version and --help need neither daemon nor config', async (t) => {
  const box = await Sandbox.create(t)
  box.write({ [box.configFile]: 'broken' })
  t.match(await box.run(['--version']), { code: 0, stdout: /^ra-multiplex \d+\.\d+\.\d+\n/, stderr: /^$/ })
  t.match(await box.run(['--help']), { code: 0, stdout: /Usage: ra-multiplex/, stderr: /^$/ })
})

t.test('a daemon that it starts outlives it, and passes its environment to no other window', async (t) => {
  const box = await Sandbox.create(t)
  const first = await box.pipedWindow({ env: { FIRST: '1' } })
  first.notify('exit')
  t.equal(await first.child.ended, 0, 'its pipes close')
  t.ok(isAlive((await box.status()).daemon.pid))
  t.equal((await (await box.pipedWindow({ root: box.home })).server()).env.FIRST, undefined)
})

t.test('whatever prevents a start is the answer to initialize', unixOnly(), async (t) => {
  const box = await Sandbox.create(t)
  const refused = async (message, options?) => {
    const editor = box.client(options)
    await t.rejects(editor.initialize(), message)
    t.equal(await editor.child.ended, 1)
  }
  await refused(/absent was not found on PATH.*--server-path/, { args: ['--server', 'absent'] })
  await refused(/--server-path needs/, { args: ['--server-path'] })
  box.configure({ gc_interval: 0 })
  await refused(/config.toml, line \d: gc_interval must be/)
  box.configure({ auto_start: false })
  await refused(/no daemon listens.*`ra-multiplex server`/)
  box.configure({ listen: '/absent.sock' })
  await refused(/give `listen` and `connect` the same value/)
  box.write({ [box.configFile.replace('config.toml', 'taken')]: '' })
  const taken = box.configFile.replace('config.toml', 'taken')
  box.configure({ listen: taken, connect: taken })
  await refused(/starting one failed.*no socket/)
  box.configure({})
  await refused(/exited with code 3.*cannot go on/s, { args: ['--server', 'fake', '--die-at-start'] })
})

t.test('a whole session may come at once, from a pipe or a file', async (t) => {
  const box = await Sandbox.create(t)
  const session = [
    { id: 1, method: 'initialize', params: {} },
    { method: 'initialized' },
    { id: 2, method: 'shutdown' },
    { method: 'exit' },
  ]
  const input = session.map((message) => frame(JSON.stringify(message))).join('')
  t.match(await box.run(['--server', 'fake'], { input }), {
    code: 0,
    stdout: /"id":1,"result":{.*"id":2,"result":null}$/s,
  })
  box.write({ session: input })
  const file = openSync(join(box.root, 'session'))
  const child = box.spawn(PROGRAM, ['--server', 'fake'], { stdio: [file, 'pipe', 'pipe'] })
  closeSync(file)
  t.match((await child.stdout.toArray()).join(''), /"id":2,"result":null}$/)
  t.equal(await child.ended, 0)
})

t.test('an editor that writes much before it reads is not deadlocked', async (t) => {
  const box = await Sandbox.create(t)
  const window = await box.pipedWindow()
  window.child.stdout.pause()
  const texts = Array.from({ length: 200 }, (_, n) => String(n).repeat(30_000))
  const answers = Promise.all(texts.map((text) => window.request('odd/echo', { text })))
  await new Promise((resolve) => window.child.stdin.write('', resolve))
  window.child.stdout.resume()
  t.ok((await answers).every(({ text }, n) => text === texts[n]))
})

for (const initializationOptions of [['a'], {}, null, undefined]) {
  t.test(
    `the initialization options ${JSON.stringify(initializationOptions)} reach the server`,
    async (t) => {
      const box = await Sandbox.create(t)
      const window = await box.pipedWindow({ params: { initializationOptions } })
      t.strictSame(
        (await window.server()).got('initialize')[0].params.initializationOptions,
        initializationOptions,
      )
    },
  )
}

t.test('a broken header gets a parse error, and ends the client', async (t) => {
  const box = await Sandbox.create(t)
  const window = await box.pipedWindow()
  window.write('Content-Size: 2\r\n\r\n{}')
  t.equal(await window.child.ended, 1)
  t.match(await until(() => window.strays[0]), {
    id: null,
    error: { code: -32700, message: 'Content-Length' },
  })
})

t.test("the server's stderr reaches each editor's log, and its recent lines a late one's", async (t) => {
  const [direct, box] = await openWindows(t, 1)
  const first = await box.pipedWindow()
  await first.request('odd/echo', { stderr: `${'old line\n'.repeat(5000)}the cause` })
  await until(() => first.child.errors.endsWith('the cause\n'))
  await direct.waitFor('window/logMessage', ({ message }) => message.endsWith('the cause'))
  const late = box.client()
  await late.request('initialize', { rootUri: late.uri('') })
  t.equal(late.child.errors, '', 'nothing comes before the start has succeeded')
  late.notify('initialized', {})
  await until(() => late.child.errors.endsWith('old line\nthe cause\n'))
  t.ok(late.child.errors.length < first.child.errors.length)
  t.same([first.got('window/logMessage'), late.got('window/showMessage')], [[], []])
})

t.test('an editor that does not read stderr, or has closed it, is not blocked', async (t) => {
  const box = await Sandbox.create(t)
  // On Windows, a client that finds a daemon running loads a native module, which must not delay its exit.
  await box.startDaemon()
  const windows = [await box.pipedWindow(), await box.pipedWindow()]
  windows[0].child.stderr.pause()
  windows[1].child.stderr.destroy()
  for (let round = 0; round < 20; round++)
    for (const window of windows)
      t.ok(await window.request('odd/echo', { stderr: `${'noise'.repeat(60)}\n`.repeat(100) }))
  windows[0].notify('exit')
  await until(() => windows[0].child.exitCode === 0)
  windows[0].child.stderr.resume()
})

t.test('a link runs the real program for a script, and shares it for an editor', unixOnly(), async (t) => {
  const box = await Sandbox.create(t, { files: { list: 'one\ntwo\n' } })
  box.script(
    'ruff',
    `case "$*" in server*) exec fake ;; *-) echo "$* $(node -e 'process.stdin.pipe(process.stdout)')" ;; *) echo "$*"; exit 4 ;; esac`,
  )
  const command = join(box.home, 'ruff')
  symlinkSync(PROGRAM, command)
  t.match(await box.run(['format', '.'], { command }), { code: 4, stdout: /^format \.\n$/ })
  t.match(await box.run(['--quiet', 'format', '.'], { command }), {
    code: 4,
    stdout: /^--quiet format \.\n$/,
  })
  t.match(await box.run(['--quiet', 'format', '-'], { command, input: '\nx = 1' }), {
    code: 0,
    stdout: /- \nx = 1\n$/,
  })
  const loop = `while read name; do "${command}" -q "$name"; done < list; { echo one; echo two; } | while read name; do "${command}" check "$name"; done`
  t.match(await box.run(['-c', loop], { command: 'sh' }), {
    stdout: /^-q one\n-q two\ncheck one\ncheck two\n$/,
  })
  t.equal(await box.spawn(command, ['--quiet', 'format']).ended, 4, 'also if its input stays open')
  t.match(await box.run(['--server-path', 'ruff', '--', 'format', '.']), { code: 4 }, 'and behind a wrapper')
  t.equal(box.log, '')
  for (const args of [['server'], ['server', '--preview']]) await box.pipedWindow({ command, args })
  t.equal((await box.status()).instances.length, 2)
})

t.test('a link that is given only flags is shared for an editor', unixOnly(), async (t) => {
  const box = await Sandbox.create(t)
  const command = join(box.home, 'fake')
  symlinkSync(PROGRAM, command)
  const window = await box.pipedWindow({ command, args: ['--pull'] })
  t.same((await window.server()).args, ['--pull'])
  t.match((await box.status()).instances, { length: 1 })
})

t.test('an initialize that the daemon cannot take gets its error', async (t) => {
  const box = await Sandbox.create(t)
  const initializationOptions = JSON.parse('['.repeat(200) + ']'.repeat(200))
  await t.rejects(box.client().initialize({ initializationOptions }), /nested deeper than the limit of 120/)
})

t.test('an initialize may have any id, and be larger than a socket takes at once', async (t) => {
  // Where the daemon cannot tell who connects, it takes 1 MiB before it has seen the token.
  const box = await Sandbox.create(t)
  const initializationOptions = { text: 'é'.repeat(IS_WINDOWS ? 400_000 : 5_000_000) }
  for (const id of [7, 'seven']) {
    const editor = box.client()
    const answer = editor.response('initialize', { rootUri: editor.uri(''), initializationOptions }, id)
    const echo = editor.request('odd/echo', { text: 'behind it' })
    t.match(await answer, { id, result: { capabilities: {} } })
    t.same(await echo, { text: 'behind it' })
  }
})

t.test('it uses nothing that Node has deprecated', async (t) => {
  const [, box] = await openWindows(t, 1)
  box.write({ 'check.cjs': "process.on('exit', () => process.noDeprecation && console.error('silenced'))" })
  const window = await box.pipedWindow({
    env: { NODE_OPTIONS: '--pending-deprecation --throw-deprecation --require ./check.cjs' },
  })
  t.same(await window.request('odd/echo', { text: 'hi' }), { text: 'hi' })
  window.notify('exit')
  t.same([await window.child.ended, window.child.errors], [0, ''])
})

t.test('--agent reaches the daemon as lspMux.agent, and not as an argument', unixOnly(), async (t) => {
  const box = await Sandbox.create(t)
  const daemon = createServer().listen(box.port, '127.0.0.1')
  t.teardown(() => daemon.close())
  const sent = async (...args) => {
    void box.client({ args: ['--server', 'fake', ...args] }).response('initialize', {})
    const { params } = await new Promise((resolve) =>
      daemon.once('connection', (socket) => new StreamMessageReader(socket).listen(resolve)),
    )
    return params.initializationOptions.lspMux
  }
  const lspMux = await sent('--agent')
  t.same([readLspMux(lspMux).agent, lspMux.args], [true, []])
  t.notOk('agent' in (await sent()))
  t.throws(() => readLspMux({ ...lspMux, agent: 'yes' }), /lspMux.agent must be true or false/)
  t.match((await box.run(['client', '--help'])).stdout, '--agent')
})
