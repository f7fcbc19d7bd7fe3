import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { habitsOf } from '../../../src/analysis/habits/index.js'
import { findRoot, findRoots } from '../../../src/analysis/workspace/roots.js'
import { startingFolders } from '../../../src/protocol/folders.js'
import { Sandbox } from '../../support/sandbox.js'

const PACKAGE = '[package]\nname = "x"\n# not a [workspace]\n'
const MARKER = '.ra-multiplex-workspace-root'
const workspace = (members, more = '') => `[workspace]\nmembers = ${JSON.stringify(members)}\n${more}`
const MEMBER = { 'Cargo.toml': workspace(['a']), 'a/Cargo.toml': PACKAGE }
const RULES = {
  detects: true,
  habits: habitsOf('rust-analyzer'),
  env: { HOME: '/nowhere' },
  options: undefined,
}

for (const [name, files, start, root, rules] of [
  ['a member finds its workspace', MEMBER, 'a/src', ''],
  ['a file stands for its folder', { 'a/lib.rs': '' }, 'a/lib.rs', 'a'],
  [
    'the nearest of two plain packages wins',
    { 'Cargo.toml': PACKAGE, 'tools/gen/Cargo.toml': PACKAGE },
    'tools/gen',
    'tools/gen',
  ],
  ['so does a package that the workspace does not list', { ...MEMBER, 'b/Cargo.toml': PACKAGE }, 'b', 'b'],
  [
    'a workspace within another is a root',
    { ...MEMBER, 'a/Cargo.toml': '[workspace.package]' },
    'a/src',
    'a',
  ],
  ['even one that is being edited', { ...MEMBER, 'a/Cargo.toml': '[workspace]\nmembers = [' }, 'a', 'a'],
  ['and it keeps its members meanwhile', { ...MEMBER, 'Cargo.toml': '[workspace]\nmembers = [' }, 'a', ''],
  [
    'an excluded package is its own root',
    { 'Cargo.toml': workspace(['a/*'], 'exclude = ["./a"]'), 'a/b/Cargo.toml': PACKAGE },
    'a/b/src',
    'a/b',
  ],
  ['a project file is a root', { ...MEMBER, 'a/gen/rust-project.json': '{}' }, 'a/gen/src', 'a/gen'],
  [
    'the nearest marker beats all',
    { [MARKER]: '', [`a/${MARKER}`]: '', 'a/b/Cargo.toml': '[workspace]' },
    'a/b',
    'a',
  ],
  ['else the folder itself, even a missing one', {}, 'missing', 'missing'],
  ['without detection a folder is its own root', MEMBER, 'a', 'a', { detects: false }],
  ["another server keeps the editor's folder", MEMBER, 'a/py', 'a/py', { habits: habitsOf('pyright') }],
  ['but follows the marker', { [MARKER]: '' }, 'a/py', '', { habits: habitsOf('pyright') }],
  [
    'relative paths in the options keep the folder',
    MEMBER,
    'a',
    'a',
    { options: { linkedProjects: ['./Cargo.toml'] } },
  ],
  ['so does a relative command', MEMBER, 'a', 'a', { options: { check: { overrideCommand: ['./check'] } } }],
  [
    'or a script among its arguments',
    { ...MEMBER, 'a/check.py': '' },
    'a',
    'a',
    { options: { cargo: { buildScripts: { overrideCommand: ['python3', 'check.py'] } } } },
  ],
  [
    'or any discover command',
    MEMBER,
    'a',
    'a',
    { options: { workspace: { discoverConfig: { command: ['x'] } } } },
  ],
  [
    'a command on PATH does not',
    MEMBER,
    'a',
    '',
    { options: { check: { overrideCommand: ['cargo', 'clippy'] } } },
  ],
  [
    'unless it is run once, in the folder',
    MEMBER,
    'a',
    'a',
    { options: { check: { overrideCommand: ['make'], invocationStrategy: 'once' } } },
  ],
  ['a member with its own toolchain is a root', { ...MEMBER, 'a/rust-toolchain.toml': 'x' }, 'a/src', 'a'],
  [
    "but not if that is the workspace's",
    { ...MEMBER, 'a/rust-toolchain.toml': 'x', 'rust-toolchain.toml': 'x' },
    'a/src',
    '',
  ],
  [
    'absolute paths do not keep the folder',
    MEMBER,
    'a',
    '',
    { options: { linkedProjects: ['/x/Cargo.toml'], cargo: { sysroot: 'discover' } } },
  ],
]) {
  t.test(name, async (t) => {
    const box = await Sandbox.create(t, { files })
    t.equal(findRoot(join(box.root, start), { ...RULES, ...rules }).path, join(box.root, root))
  })
}

t.test('workspaceFolders, else rootUri, else rootPath', async (t) => {
  const all = {
    workspaceFolders: [{ uri: pathToFileURL('/a b/').href }],
    rootUri: 'file:///uri/',
    rootPath: '/path',
  }
  t.same(startingFolders(all, '/cwd'), [resolve('/a b')])
  t.same(startingFolders({ ...all, workspaceFolders: null }, '/cwd'), [resolve('/uri')])
  t.same(startingFolders({ ...all, workspaceFolders: [], rootUri: null }, '/cwd'), [resolve('/path')])
  t.same(startingFolders({ rootUri: 'untitled:1' }, '/cwd'), [])
})

t.test('the working folder stands in only where it lies in a project', async (t) => {
  const box = await Sandbox.create(t, { files: MEMBER })
  t.same(
    [join(box.root, 'a'), box.home].map((cwd) => findRoots([], cwd, RULES)),
    [[box.root], []],
  )
  const window = await box.pipedWindow({ cwd: box.home, params: { rootUri: null } })
  const { got, cwd } = await window.server()
  t.match([got('initialize')[0].params, cwd], [{ rootUri: null, workspaceFolders: undefined }, box.home])
  t.match((await box.run(['status'])).stdout, /^\S*home +fake/m)
})
