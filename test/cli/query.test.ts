import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { WAITING } from '../support/query.js'
import { needs } from '../support/real.js'
import { openWindows, PROGRAM, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { unixOnly } from '../support/wine.js'

const query = (box, words, options?) =>
  box.run(['query', '--server-path', 'fake', ...words.split(' ')], options)
const range = (line, character) => ({ start: { line, character }, end: { line, character } })

t.test(
  "a query is answered from the disk by an editor's server, and changes nothing for the editor",
  async (t) => {
    const settings = {
      params: { initializationOptions: { own: true } },
      lspMux: { args: ['--pull'], env: { RUSTFLAGS: '-O' } },
    }
    const [editor, box] = await openWindows(t, 1, { 'lib.rs': 'bad one' }, settings)
    editor.notify('workspace/didChangeConfiguration', { settings: { own: true } })
    editor.type('lib.rs', 'unsaved ')
    await editor.request('fake/forget')
    t.same(await query(box, 'hover lib.rs:1:1'), { code: 0, stdout: 'bad one\n', stderr: '' })
    t.same(await query(box, 'diagnostics lib.rs'), {
      code: 1,
      stdout: 'lib.rs:1:1: error: bad one\n',
      stderr: '',
    })
    t.equal(await editor.hover('lib.rs'), 'unsaved bad one')
    const server = await editor.server()
    t.same([box.starts, server.violations, server.got('workspace/didChangeConfiguration')], [1, [], []])
  },
)

t.test(
  'it starts the daemon and a server, with the arguments after --, and the next finds them',
  async (t) => {
    const box = await Sandbox.create(t, { files: { 'a.rs': 'use x', 'sub/b.rs': 'fine' } })
    t.match(await query(box, 'diagnostics a.rs sub/b.rs a.rs --json -- --pull'), {
      code: 1,
      stdout: '[{"path":"a.rs","line":1,"column":1,"severity":"error","message":"use x"}]\n',
    })
    box.write({ 'c.rs': 'def x' })
    t.same(await query(box, 'diagnostics ../a.rs', { cwd: join(box.root, 'sub') }), {
      code: 0,
      stdout: '',
      stderr: '',
    })
    t.match((await box.status()).instances, { length: 1, 0: { args: ['--pull'], workspaceRoot: box.root } })
    t.equal(box.starts, 1)
  },
)

t.test('columns count characters, both ways', async (t) => {
  const [editor, box] = await openWindows(t, 1, { 'my lib.rs': '\ufeffone\r\n\t😀é x \u001b\r\n' })
  const result = [{ uri: editor.uri('my lib.rs'), range: range(1, 5) }]
  await editor.request('fake/can', { method: 'textDocument/definition', answer: { result } })
  const ask = async (...more) =>
    (await box.run(['query', 'definition', 'my lib.rs:2:5', '--server', 'fake', ...more])).stdout
  t.equal(await ask(), 'my lib.rs:2:5: 😀é x \\x1b\n')
  t.same(JSON.parse(await ask('--json')), [{ path: 'my lib.rs', line: 2, column: 5, text: '😀é x \u001b' }])
  const { instances } = await box.status()
  t.match((await editor.server()).got('textDocument/definition')[0], {
    params: { position: { line: 1, character: 5 } },
  })
  t.equal(instances.length, 1)
})

t.test('no result is no failure, and a failure of the server is one', async (t) => {
  const [editor, box] = await openWindows(t, 1, { 'lib.rs': 'one' }, { lspMux: { args: ['--pull'] } })
  const can = (method, answer) => editor.request('fake/can', { method, answer })
  await can('textDocument/definition', { result: null })
  t.match(await query(box, 'definition lib.rs:1:4'), {
    code: 0,
    stdout: /^$/,
    stderr: 'found no definition at lib.rs:1:4',
  })
  t.match(await query(box, 'definition lib.rs:1:4 --json'), { code: 0, stdout: '[]\n' })
  await can('textDocument/implementation', { error: { code: -32601, message: 'unknown' } })
  t.match(await query(box, 'implementations lib.rs:1:1'), {
    code: 1,
    stderr: 'fake does not answer textDocument/implementation',
  })
  await can('textDocument/diagnostic', { error: { code: -32603, message: 'it broke' } })
  t.match(await query(box, 'diagnostics lib.rs'), { code: 1, stderr: 'it broke' })
})

t.test('bad input gets a clear message, and starts nothing', async (t) => {
  const box = await Sandbox.create(t, { files: { 'lib.rs': 'one\n', 'app.py': '', 'src/a.rs': '' } })
  for (const [words, message] of [
    ['hover lib.rs', 'lib.rs is no position. Write a name'],
    ['hover lib.rs:1', 'is no position'],
    ['hover lib.rs:0:1', 'lines and columns count from 1'],
    ['hover lib.rs:2:1', 'lib.rs has no line 2: its last is 1'],
    ['hover lib.rs:1:5', 'line 1 of lib.rs has no column 5: it has 3 characters'],
    ['hover gone.rs:1:1', 'cannot read gone.rs: there is no such file'],
    ['diagnostics lib.rs gone.rs', 'cannot read gone.rs'],
    ['diagnostics src', 'cannot read src: it is a folder'],
    ['diagnostics app.py', /no running server serves app.py.*--server-path/],
    ['diagnostics', 'name the files, or add --check'],
    ['rename lib.rs:1:1', "missing required argument 'newName'"],
    ['hover lib.rs:1:two', 'line 1 of lib.rs has no two'],
    ['hover Config::', 'is no position'],
    ['guess lib.rs:1:1', "unknown command 'guess'"],
  ])
    t.match(await box.run(['query', ...words.split(' ')]), { code: 2, stdout: /^$/, stderr: message }, words)
  t.equal(box.log, '')
  t.match(await box.run(['query', 'symbols', 'x', '--server-path', 'absent']), {
    code: 1,
    stderr: 'absent was not found on PATH',
  })
})

t.test('from a server that pushes, it waits for the diagnostics of the text on disk', async (t) => {
  const [editor, box] = await openWindows(t, 1, { 'lib.rs': 'bad on disk' })
  editor.replace('lib.rs', 'on disk', 'unsaved')
  await until(() => editor.diagnostics('lib.rs').includes('bad unsaved'))
  t.match(await query(box, 'diagnostics lib.rs'), { code: 1, stdout: /^lib.rs:1:1: error: bad on disk\n$/ })
  t.same(editor.diagnostics('lib.rs'), ['bad unsaved'])
})

t.test("a pushing server's silence is no pass", async (t) => {
  const [editor, box] = await openWindows(t, 1, { 'lib.rs': 'one' }, { lspMux: { args: ['--silent'] } })
  await editor.server()
  t.match(await query(box, 'diagnostics lib.rs'), { code: 1, stderr: 'has said nothing of it' })
  t.match(await query(box, 'diagnostics --check'), { code: 2, stderr: 'Name the files' })
})

t.test('a list of symbols that the server may have cut is said to be', async (t) => {
  const [editor, box] = await openWindows(t, 1, { 'lib.rs': 'one' })
  const location = { uri: editor.uri('lib.rs'), range: range(0, 0) }
  const result = Array.from({ length: 100 }, (_, n) => ({ name: `x${n}`, kind: 12, location }))
  await editor.request('fake/can', { method: 'workspace/symbol', answer: { result } })
  t.match(await query(box, 'symbols x'), { code: 0, stderr: 'may have cut this list at 100' })
})

t.test('it waits for a load, and goes on through a crash', async (t) => {
  const [box] = await openWindows(t, 0)
  box.write({ 'lib.rs': 'bad', flags: '--loading --pull' })
  const editor = await box.window()
  const answer = query(box, 'diagnostics lib.rs')
  await until(async () => (await box.status()).instances[0].clients.some(({ files }) => files.length > 0))
  const { pid } = await editor.server()
  process.kill(pid, 'SIGKILL')
  await until(() => box.starts === 2)
  box.write({ 'lib.rs': 'bad and newer' })
  await until(() => (box.write({ loaded: '' }), editor.got('experimental/serverStatus').at(-1).quiescent))
  t.match(await answer, {
    code: 1,
    stdout: 'error: bad and newer',
    stderr: new RegExp(`^${WAITING}(?!.*waiting)`, 's'),
  })
})

t.test('on a terminal it shows progress', needs('script'), async (t) => {
  const [box] = await openWindows(t, 0)
  box.write({ 'lib.rs': 'the answer', flags: '--loading' })
  const editor = await box.window()
  const params = { token: 'load', value: { kind: 'begin', title: 'Indexing', message: '3/7' } }
  await editor.request('fake/notify', { method: '$/progress', params })
  const terminal = box.spawn('script', [
    '-qec',
    `"${PROGRAM}" query hover lib.rs:1:1 --server fake`,
    '/dev/null',
  ])
  let screen = ''
  terminal.stdout.on('data', (chunk) => (screen += chunk))
  await until(() => screen.includes('Indexing: 3/7'))
  box.write({ loaded: '' })
  t.equal(await terminal.ended, 0)
  t.match(screen, '\u001b[2Kthe answer')
})

t.test('it finds a server that knows the working folder through a link', unixOnly(), async (t) => {
  const [box] = await openWindows(t, 0, { 'lib.rs': 'one' })
  const link = join(box.folder, 'link')
  symlinkSync(box.root, link)
  await box.window({ root: link })
  t.match(await query(box, 'hover lib.rs:1:1', { cwd: link, env: { PWD: link } }), {
    code: 0,
    stdout: 'one\n',
  })
  t.equal(box.starts, 1)
})

t.test('status counts a query once, and not as a saving', async (t) => {
  const [box] = await openWindows(t, 0, { 'a/a.rs': '', 'b/b.rs': '', flags: '--loading --pull' })
  await box.window()
  const answer = query(box, 'diagnostics a/a.rs b/b.rs')
  const { instances, savedMb, memoryMb } = await until(async () => {
    const status = await box.status()
    return status.instances[0].clients.flatMap(({ files }) => files).length === 2 && status
  })
  t.same([instances[0].clients.length, savedMb, memoryMb], [2, 0, instances[0].memoryMb])
  box.write({ loaded: '' })
  await answer
})

t.test(
  'a file that is not Rust goes to the server that has had such files, and not to a linter',
  async (t) => {
    const [box] = await openWindows(t, 0, {
      'a.py': 'python',
      'b.py': 'more',
      'a.ts': 'script',
      'b.jsx': 'more',
    })
    const serve = async (name, file, registers) => {
      box.fake(name)
      const editor = await box.window({ lspMux: { server: name } })
      editor.open(file)
      editor.close(file)
      await editor.request('fake/can', {
        method: 'textDocument/hover',
        answer: { result: { contents: name } },
      })
      const registrations = [{ id: '1', method: 'textDocument/definition' }]
      if (registers)
        await editor.request('fake/ask', { method: 'client/registerCapability', params: { registrations } })
    }
    await serve('linter', 'a.py', false)
    await serve('main', 'a.py', true)
    await serve('scripts', 'a.ts', true)
    t.match(await box.run(['query', 'hover', 'b.py:1:1']), { code: 0, stdout: 'main\n' })
    t.match(await box.run(['query', 'hover', 'b.jsx:1:1']), { code: 0, stdout: 'scripts\n' })
    t.equal(box.starts, 3)
  },
)

t.test('where a sandbox forbids the connection, it names `mcp`', needs('unshare'), async (t) => {
  const [, box] = await openWindows(t, 1, { 'lib.rs': 'one' })
  const words = ['--map-root-user', '--net', PROGRAM, 'query', 'hover', 'lib.rs:1:1']
  t.match(await box.run(words, { command: 'unshare' }), { code: 1, stderr: /sandbox.*`ra-multiplex mcp`/ })
})
