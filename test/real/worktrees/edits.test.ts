// What differs between worktrees is decided by bytes, so that a guest's edits are those of a private server.
import { join } from 'node:path'
import t from 'tap'
import { crate, installed, rustWindow, typedHover } from '../../support/real.js'
import { Sandbox } from '../../support/sandbox.js'
import { addWorktree, git, initRepository, writeIn } from '../../support/worktrees.js'
import { APP, askAt, kind, LIB, needsRust, probe, processCount, repository, windowsIn } from './trees.js'

const USER = 'src/user.rs'
const USING = 'pub fn g() {\n\tlet _ = crate::size() + 1;\n}\n'
const sized = (module = 'mod user;') => ({
  ...crate(`${module}\npub fn size() -> u8 {\n    1\n}\n`),
  '.gitignore': 'target\nCargo.lock\nnode_modules\n',
})

async function edits(window) {
  const { documentChanges } = await askAt(window, 'textDocument/rename', 'size', { newName: 'len' })
  const renamed = documentChanges.map(({ textDocument, edits }) => [textDocument.uri, edits])
  return Object.fromEntries(renamed)
}

const privateWindow = (box, root) => rustWindow(box, { root, command: installed('rust-analyzer'), args: [] })

const MODULE = 'node_modules/dep/user.rs'
const SET_UPS = {
  'a filter gives the same blob other bytes'(box) {
    initRepository(box, {
      ...sized(),
      [USER]: USING.replace('\t', '        '),
      '.gitattributes': '*.rs filter=tabs\n',
    })
    git(box, box.root, 'config', 'filter.tabs.clean', 'expand')
    const root = addWorktree(box, '../guest', { [USER]: USING })
    git(box, root, 'add', '.')
    return root
  },
  'a change has been staged'(box) {
    initRepository(box, { ...sized(), [USER]: USING })
    const root = addWorktree(box, '../guest', { [USER]: `// A comment.\n${USING}` })
    git(box, root, 'add', '.')
    return root
  },
  'a source lies under node_modules'(box) {
    initRepository(box, { ...sized(`#[path = "../${MODULE}"]\nmod user;`), [MODULE]: USING })
    return addWorktree(box, '../guest', { [MODULE]: `// A comment.\n${USING}` })
  },
  'a source is not UTF-8'(box) {
    initRepository(box, { ...sized(), [USER]: USING })
    return addWorktree(box, '../guest', { [USER]: Buffer.from(`// caf\xe9\n${USING}`, 'latin1') })
  },
  'a large source has the same size'(box) {
    const filler = `// ${'x'.repeat(1_100_000)}\n`
    initRepository(box, { ...sized(), [USER]: USING + filler })
    return addWorktree(box, '../guest', { [USER]: filler + USING })
  },
}

for (const [name, setUp] of Object.entries(SET_UPS))
  t.test(`a rename is a private server's where ${name}`, needsRust(), async (t) => {
    const box = await Sandbox.create(t)
    const root = setUp(box)
    const [, guest] = await windowsIn(box, [box.root, root])
    t.same(await edits(guest), await edits(await privateWindow(box, root)))
    t.equal(await processCount(box), 1)
  })

t.test('so it is where both have changed under node_modules since the load', needsRust(), async (t) => {
  const box = await Sandbox.create(t)
  const root = SET_UPS['a source lies under node_modules'](box)
  await rustWindow(box)
  box.write({ [MODULE]: `// A comment.\n${USING}` })
  t.same(await edits(await rustWindow(box, { root })), await edits(await privateWindow(box, root)))
})

t.test('a later change under node_modules is seen', needsRust(), async (t) => {
  const box = await Sandbox.create(t)
  const root = SET_UPS['a source lies under node_modules'](box)
  const [, guest] = await windowsIn(box, [box.root, root])
  guest.replace(LIB, '    1', '    let probe = user::g();\n    1')
  await typedHover(guest, LIB, 'probe', '()')
  writeIn(box, root, { [MODULE]: 'pub fn g() -> u64 {\n    1\n}\n' })
  t.ok(await typedHover(guest, LIB, 'probe', 'u64'))
})

t.test("edits have the worktree's own line ends", needsRust(), async (t) => {
  const box = await Sandbox.create(t)
  const files = { ...crate('mod user;\npub fn f() {\n    user::missing();\n}\n'), [USER]: 'pub fn g() {}\n' }
  initRepository(box, { ...files, '.gitignore': 'target\nCargo.lock\n', '.gitattributes': '*.toml -text\n' })
  const root = join(box.folder, 'guest')
  git(box, box.root, '-c', 'core.autocrlf=true', 'worktree', 'add', root)
  const generated = async (window) => {
    const { textDocument, position } = window.atWord(LIB, 'missing')
    const params = { textDocument, range: { start: position, end: position }, context: { diagnostics: [] } }
    const action = (await window.request('textDocument/codeAction', params)).find(({ title }) =>
      /^Generate/.test(title),
    )
    return (await window.request('codeAction/resolve', action)).edit.documentChanges[0].edits
  }
  const [, guest] = await windowsIn(box, [box.root, root])
  const expected = await generated(await privateWindow(box, root))
  t.match(expected[0].newText, '\r\n')
  t.same([await generated(guest), await processCount(box)], [expected, 1])
})

t.test('git need not run', needsRust(), async (t) => {
  const box = await repository(t)
  const root = addWorktree(box, '../guest', kind('u64'))
  box.script('git', 'exit 1')
  const [, guest] = await windowsIn(box, [box.root, root])
  t.same([await probe(guest), await processCount(box)], ['u64', 1])
})

t.test("lenses and hover actions name the worktree's own files", needsRust(), async (t) => {
  const box = await repository(t, { ...APP, ...crate('pub trait Shape {}\nimpl Shape for u8 {}\n') })
  const root = addWorktree(box, '../guest', {})
  const commands = async (window) => {
    const lenses = await window.request('textDocument/codeLens', window.at(LIB))
    const resolved = await Promise.all(lenses.map((lens) => window.request('codeLens/resolve', lens)))
    const { actions } = await askAt(window, 'textDocument/hover', 'Shape')
    return [resolved.map(({ command }) => command), actions]
  }
  const [, guest] = await windowsIn(box, [box.root, root])
  const expected = await commands(await privateWindow(box, root))
  t.equal(expected[0][0].arguments[0], guest.uri(LIB))
  t.same([await commands(guest), await processCount(box)], [expected, 1])
})
