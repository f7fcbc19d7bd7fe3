import { join, relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { findRoot, startingFolders } from '../../src/analysis/workspace/roots.js'
import { Sandbox } from '../support/sandbox.js'

const PACKAGE = '[package]\nname = "x"\n# not a [workspace]\n'

for (const [name, files, start, root] of [
  ['a member finds its workspace', { 'Cargo.toml': '[workspace]', 'a/Cargo.toml': PACKAGE }, 'a', ''],
  ['a file stands for its folder', { 'a/lib.rs': '' }, 'a/lib.rs', 'a'],
  ['the furthest Cargo.toml wins', { 'a/Cargo.toml': PACKAGE, 'a/b/c/Cargo.toml': PACKAGE }, 'a/b/c', 'a'],
  [
    'but never past a workspace',
    { 'Cargo.toml': '[workspace]', 'a/Cargo.toml': '[workspace.package]' },
    'a/src',
    'a',
  ],
  [
    'even one that is being edited',
    { 'Cargo.toml': '[workspace]', 'a/Cargo.toml': '[workspace]\nmembers = [' },
    'a',
    'a',
  ],
  [
    'nor past a worktree',
    { 'Cargo.toml': '[workspace]', 'a/.git': 'gitdir: x', 'a/Cargo.toml': PACKAGE },
    'a/src',
    'a',
  ],
  [
    'nor into a workspace that excludes it',
    { 'Cargo.toml': '[workspace]\nexclude = ["./a"]', 'a/b/Cargo.toml': PACKAGE },
    'a/b/src',
    'a/b',
  ],
  [
    'an exclusion covers whole names',
    { 'Cargo.toml': '[workspace]\nexclude = ["a"]', 'ab/Cargo.toml': PACKAGE },
    'ab',
    '',
  ],
  [
    'a named member is not excluded',
    { 'Cargo.toml': '[workspace]\nexclude = ["a"]\nmembers = ["a/b"]' },
    'a/b',
    '',
  ],
  [
    'the nearest marker beats all',
    {
      '.ra-multiplex-workspace-root': '',
      'a/.ra-multiplex-workspace-root': '',
      'a/b/Cargo.toml': '[workspace]',
    },
    'a/b',
    'a',
  ],
  ['else the folder itself, even a missing one', {}, 'missing', 'missing'],
]) {
  t.test(name, async (t) => {
    const box = await Sandbox.create(t, { files })
    t.equal(relative(box.root, findRoot(join(box.root, start), true).path), root)
  })
}

t.test('without detection a folder is its own root', async (t) => {
  const box = await Sandbox.create(t, { files: { 'Cargo.toml': '[workspace]' } })
  t.equal(findRoot(join(box.root, 'a'), false).path, join(box.root, 'a'))
})

t.test('workspaceFolders, else rootUri, else rootPath, else cwd', async (t) => {
  const all = {
    workspaceFolders: [{ uri: pathToFileURL('/a b/').href }],
    rootUri: 'file:///uri/',
    rootPath: '/path',
  }
  t.same(startingFolders(all, '/cwd'), ['/a b'])
  t.same(startingFolders({ ...all, workspaceFolders: null }, '/cwd'), ['/uri'])
  t.same(startingFolders({ ...all, workspaceFolders: [], rootUri: null }, '/cwd'), ['/path'])
  t.same(startingFolders({ rootUri: 'untitled:1' }, '/cwd'), ['/cwd'])
})
