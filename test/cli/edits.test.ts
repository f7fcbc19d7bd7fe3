// What `rename` and `action` write, and when they refuse. The fake server gives whatever edit a test wants.
import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { query } from '../support/query.js'
import { openWindows } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { unixOnly } from '../support/wine.js'

const FILES = { 'a.rs': 'old a\n', 'b.rs': 'old b\n' }
const RANGE = { start: { line: 0, character: 0 }, end: { line: 0, character: 3 } }

const rename = (box, ...more) => query(box, ['--server', 'fake', 'rename', 'a.rs:1:1', 'new', ...more])
const textsOf = (box, ...files) => files.map((file) => readFileSync(join(box.root, file), 'utf8'))
const editOf = (editor, file) => ({
  textDocument: { uri: editor.uri(file), version: null },
  edits: [{ range: RANGE, newText: 'new' }],
})
const can = (editor, method, result) => editor.request('fake/can', { method, answer: { result } })
const canRename = (editor, ...steps) =>
  can(editor, 'textDocument/rename', {
    documentChanges: steps.map((step) => (typeof step === 'string' ? editOf(editor, step) : step)),
  })

t.test('it prints a diff, and writes only with --write', async (t) => {
  const [editor, box] = await openWindows(t, 1, FILES)
  await canRename(editor, 'b.rs')
  const diff = 'diff --git a/b.rs b/b.rs\n--- a/b.rs\n+++ b/b.rs\n@@ -1,1 +1,1 @@\n-old b\n+new b\n'
  t.same(await rename(box), { code: 0, stdout: diff, stderr: '' })
  t.same(textsOf(box, 'b.rs'), ['old b\n'])
  const { stdout, stderr } = await rename(box, '--write', '--json')
  t.same(JSON.parse(stdout), { diff, files: [{ from: 'b.rs', to: 'b.rs' }], written: true })
  t.match(stderr, 'changed 1 file')
  t.same([textsOf(box, 'b.rs'), readdirSync(box.root)], [['new b\n'], ['a.rs', 'b.rs']])
})

t.test('unsaved text stops a write, on any server; a buffer that is only out of date does not', async (t) => {
  const [editor, box] = await openWindows(t, 1, FILES)
  box.fake('other')
  const second = await box.window({ lspMux: { server: 'other' } })
  second.open('b.rs')
  second.type('b.rs', 'typed ')
  await second.server()
  await canRename(editor, 'a.rs', 'b.rs')
  t.match(await rename(box), {
    code: 0,
    stdout: '+new b',
    stderr: 'cannot be written, as b.rs has unsaved text',
  })
  t.match(await rename(box, '--write'), {
    code: 1,
    stdout: /^$/,
    stderr: 'b.rs has unsaved text in Visual Studio',
  })
  t.same(textsOf(box, 'a.rs', 'b.rs'), Object.values(FILES))
  second.replace('b.rs', 'typed ', '')
  await second.server()
  box.write({ 'b.rs': 'old and newer\n' })
  t.match(await rename(box, '--write'), { code: 0 })
  t.same(textsOf(box, 'a.rs', 'b.rs'), ['new a\n', 'new and newer\n'])
})

t.test('a file outside the worktree stops a write', async (t) => {
  const [editor, box] = await openWindows(t, 1, FILES)
  box.write({ '../far.rs': 'old far\n' })
  await canRename(editor, 'a.rs', '../far.rs')
  t.match(await rename(box, '--write'), { code: 1, stderr: 'far.rs lies outside the worktree' })
  t.same(textsOf(box, 'a.rs', '../far.rs'), ['old a\n', 'old far\n'])
})

t.test('a link is written through, but not out of the worktree; modes stay', unixOnly(), async (t) => {
  const [editor, box] = await openWindows(t, 1, FILES)
  box.write({ '../far.rs': 'old far\n' })
  symlinkSync('../far.rs', join(box.root, 'out.rs'))
  symlinkSync('b.rs', join(box.root, 'in.rs'))
  chmodSync(join(box.root, 'b.rs'), 0o777)
  await canRename(editor, 'out.rs')
  t.match(await rename(box, '--write'), { code: 1, stderr: 'far.rs lies outside the worktree' })
  await canRename(editor, 'in.rs', 'b.rs')
  t.match(await rename(box, '--write'), { code: 0, stderr: 'changed 1 file' })
  t.same(textsOf(box, 'b.rs', '../far.rs'), ['new b\n', 'old far\n'])
  t.ok(lstatSync(join(box.root, 'in.rs')).isSymbolicLink())
  t.equal(statSync(join(box.root, 'b.rs')).mode & 0o777, 0o777)
})

t.test('unsaved text counts in an editor that has opened the folder by a link', unixOnly(), async (t) => {
  const [editor, box] = await openWindows(t, 1, FILES)
  symlinkSync(box.root, join(box.folder, 'link'))
  const second = await box.window({ root: join(box.folder, 'link') })
  second.open('b.rs', 'restored from a backup')
  await second.server()
  await canRename(editor, 'b.rs')
  t.match(await rename(box, '--write'), { code: 1, stderr: 'b.rs has unsaved text' })
})

t.test('a file that has changed since it was read stops a write', async (t) => {
  const [box] = await openWindows(t, 0)
  box.write({ ...FILES, flags: '--loading' })
  const editor = await box.window()
  await canRename(editor, 'a.rs', 'b.rs')
  const outcome = rename(box, '--write')
  await until(async () => (await box.status()).instances[0].clients.some(({ files }) => files.length > 0))
  box.write({ 'a.rs': 'odd a\n', loaded: '' })
  t.match(await outcome, { code: 1, stderr: 'a.rs has changed since it was read' })
  t.same(textsOf(box, 'a.rs', 'b.rs'), ['odd a\n', 'old b\n'])
})

t.test('an edit that cannot be made whole leaves all as it was', async (t) => {
  const [editor, box] = await openWindows(t, 1, FILES)
  box.write({ 'latin.rs': Buffer.from('old \xe9\n', 'latin1') })
  const move = (to) => ({ kind: 'rename', oldUri: editor.uri('b.rs'), newUri: editor.uri(to) })
  const overlapping = { ...editOf(editor, 'b.rs'), edits: [0, 1].map(() => ({ range: RANGE, newText: 'x' })) }
  for (const [step, message] of [
    ['latin.rs', 'latin.rs, which is not UTF-8'],
    ['gone.rs', 'gone.rs, which does not exist'],
    [move('latin.rs'), 'would replace latin.rs'],
    [overlapping, 'overlap'],
    // This one fails only after a.rs has been written.
    [move(`sub/${'n'.repeat(300)}.rs`), /cannot write b.rs .* Nothing was written/],
  ]) {
    await canRename(editor, 'a.rs', step)
    t.match(await rename(box, '--write'), { code: 1, stderr: message }, String(message))
    t.same(textsOf(box, 'a.rs', 'b.rs'), Object.values(FILES))
    t.same(readdirSync(box.root), ['a.rs', 'b.rs', 'latin.rs'])
  }
})

t.test('only actions that are edits are listed, and no other command is run', async (t) => {
  const [editor, box] = await openWindows(t, 1, FILES, { lspMux: { args: ['--pull'] } })
  const create = { kind: 'create', uri: editor.uri('sub/c.rs') }
  await can(editor, 'textDocument/codeAction', [
    { title: 'Fix', kind: 'quickfix', edit: { documentChanges: [editOf(editor, 'a.rs')] } },
    { title: 'Fix', edit: { documentChanges: [create, editOf(editor, 'sub/c.rs')] } },
    { title: 'Run tests', command: 'test' },
    { title: 'Off', disabled: { reason: 'no' }, edit: {} },
  ])
  const ask = (...words) => query(box, ['--server', 'fake', ...words])
  t.match(await ask('actions', 'a.rs:1:1'), { code: 0, stdout: /^Fix\nFix \(2\)\n$/ })
  t.match(await ask('action', 'a.rs:1:1', 'Run tests'), { code: 2, stderr: /no action "Run tests".*\nFix\n/ })
  t.match(await ask('action', 'a.rs:1:1', 'Fix (2)'), { code: 0, stdout: 'new file mode' })
  t.notOk(existsSync(join(box.root, 'sub')))
  await ask('action', 'a.rs:1:1', 'Fix (2)', '--write')
  t.same(textsOf(box, 'a.rs', 'sub/c.rs'), ['old a\n', 'new'])
  t.same((await editor.server()).got('workspace/executeCommand'), [])
})
