import { join } from 'node:path'
import t from 'tap'
import { query } from '../support/query.js'
import { crate, devServer, installed, needs, QUICK, rustWindow, typeOf } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { addWorktree, initRepository } from '../support/worktrees.js'

const RUST = needs('rust-analyzer', 'cargo')
const LIB = 'src/lib.rs'
const SOURCE = `pub struct Config;
pub trait Shape {}
impl Shape for Config {}
pub fn use_config(_: Config) {}
pub fn run(config: Config) {
    let _ = "😀"; use_config(config);
}
`
const MOVED = SOURCE.replace('use_config(config);', 'use_config(config);\n    use_config(config);')
const MOVED_ERROR = /^src\/lib.rs:7:16: error: use of moved value: `config`; value used here after move$/m
const CLEAN = { code: 0, stdout: '', stderr: '' }

const pids = async (box) => [...new Set((await box.status()).instances.map(({ pid }) => pid))]
const checks = (window) =>
  window.got('$/progress').filter(({ token, value }) => /flycheck/.test(token) && value.kind === 'begin')
    .length

t.test('each kind of query is answered, the first by a cold server', RUST, async (t) => {
  const box = await Sandbox.create(t, { files: crate(SOURCE) })
  t.match(await query(box, `hover ${LIB}:6:29`), { code: 0, stdout: /^config: Config$/m, stderr: /^$/ })
  for (const [words, ...lines] of [
    [`definition ${LIB}:6:18`, '4:8: pub fn use_config(_: Config) {}'],
    [
      `references ${LIB}:5:12`,
      '5:12: pub fn run(config: Config) {',
      '6:29: let _ = "😀"; use_config(config);',
    ],
    [`implementations ${LIB}:2:11`, '3:16: impl Shape for Config {}'],
    [`callers ${LIB}:4:8`, '6:18: let _ = "😀"; use_config(config);'],
    ['symbols Config', '1:12: pub struct Config;  [in app]'],
    ['symbols config', '1:12: pub struct Config;', '4:8: pub fn use_config(_: Config) {}'],
    [`diagnostics ${LIB} --check`],
  ])
    t.same(
      await query(box, words),
      { ...CLEAN, stdout: lines.map((line) => `${LIB}:${line}\n`).join('') },
      words,
    )
  box.write({ [LIB]: 'pub fn f() -> Option<u8> {\n    None\n}\n' })
  const [{ path, line, column }] = JSON.parse((await query(box, `definition ${LIB}:1:15 --json`)).stdout)
  t.match(
    await query(box, `hover ${path}:${line}:${column}`),
    { stdout: 'pub enum Option<T>' },
    'also in a library',
  )
  t.equal((await pids(box)).length, 1)
})

t.test(
  "it joins an editor's server whatever its settings, and checks as that editor would",
  RUST,
  async (t) => {
    const gated = `#[cfg(feature = "wide")]\npub const V: u64 = 1;\n`
    const box = await Sandbox.create(t, { files: crate(MOVED + gated, '[features]\nwide = []\n') })
    const options = { ...QUICK, cargo: { sysroot: null, features: ['wide'] }, check: { command: 'clippy' } }
    const server = box.script('rust-analyzer-bundled', `exec "${installed('rust-analyzer')}" "$@"`)
    const editor = await rustWindow(box, {
      options,
      args: ['--server-path', server],
      env: { RUSTFLAGS: '--cfg own' },
    })
    editor.replace(LIB, 'V: u64', 'V: u32')
    const before = await pids(box)
    t.match(await query(box, `hover ${LIB}:10:11`), { code: 0, stdout: 'V: u64' })
    t.match(await query(box, `diagnostics ${LIB}`), {
      code: 0,
      stdout: /^$/,
      stderr: 'cargo.features = ["wide"]',
    })
    t.match(await query(box, `diagnostics --check ${LIB}`), { code: 1, stdout: MOVED_ERROR })
    box.write({ [LIB]: `${SOURCE}pub fn f() -> u8 {\n    return 1;\n}\n` })
    t.match(await query(box, `diagnostics --check ${LIB}`), {
      code: 0,
      stdout: 'src/lib.rs:9:5: warning: unneeded `return`',
    })
    t.equal(await typeOf(editor, LIB, 'V'), 'u32')
    t.same(
      [await pids(box), checks(editor), editor.publications(LIB).flatMap(({ diagnostics }) => diagnostics)],
      [before, 0, []],
    )
  },
)

t.test(
  'diagnostics follow each write at once, and a query starts no check for the editor',
  RUST,
  async (t) => {
    const box = await Sandbox.create(t, {
      files: { ...crate('mod m;\npub const A: u8 = m::V;\n'), 'src/m.rs': '' },
    })
    const editor = await rustWindow(box, { options: { ...QUICK, checkOnSave: true } })
    for (let round = 0; round < 3; round++) {
      box.write({ 'src/m.rs': 'pub const V: bool = true;\n' })
      t.match(await query(box, `diagnostics ${LIB}`), {
        code: 1,
        stdout: 'src/lib.rs:2:19: error: expected u8, found bool\n',
      })
      t.match(await query(box, `diagnostics ${LIB} --check`), {
        code: 1,
        stdout: '2:19: error: mismatched types',
      })
      box.write({ 'src/m.rs': 'pub const V: u8 = 1;\n' })
      t.same(await query(box, `diagnostics ${LIB} src/m.rs --check`), CLEAN)
    }
    const before = checks(editor)
    t.same([await query(box, `diagnostics ${LIB} --check`), checks(editor)], [CLEAN, before])
  },
)

t.test('a check of one package at a time takes in all the files that are named', RUST, async (t) => {
  const members = { ...crate(MOVED, '', 'a'), ...crate(MOVED, '', 'b') }
  const box = await Sandbox.create(t, {
    files: { 'Cargo.toml': '[workspace]\nmembers = ["a", "b"]\nresolver = "2"\n', ...members },
  })
  await rustWindow(box, { file: `a/${LIB}`, options: { ...QUICK, check: { workspace: false } } })
  const { stdout } = await query(box, `diagnostics --check a/${LIB} b/${LIB}`)
  t.same(stdout.match(/^.*: error/gm), [`a/${LIB}:7:16: error`, `b/${LIB}:7:16: error`])
})

for (const [name, files, message] of [
  ['a broken manifest', { 'Cargo.toml': '[package' }, /the check has failed: error: unclosed table/],
  [
    'a build script that fails',
    { 'build.rs': 'fn main() { panic!() }' },
    /failed to run custom build command/,
  ],
]) {
  t.test(`a file is not called clean under ${name}`, RUST, async (t) => {
    const box = await Sandbox.create(t, { files: { ...crate(MOVED), ...files } })
    await rustWindow(box)
    const { code, stderr } = await query(box, `diagnostics --check ${LIB}`)
    t.equal(code, 1)
    t.match(stderr, message)
    t.match(await query(box, `diagnostics ${LIB}`), { code: 1, stderr: 'errors may be missing' })
  })
}

t.test(
  "a worktree is answered by its repository's server, and a workspace inside another by its own",
  RUST,
  async (t) => {
    const box = await Sandbox.create(t)
    const lock =
      '# This file is automatically @generated by Cargo.\n# It is not intended for manual editing.\nversion = 4\n\n[[package]]\nname = "app"\nversion = "0.1.0"\n'
    initRepository(box, { ...crate(SOURCE), 'Cargo.lock': lock, '.gitignore': 'target\n.trees\n' })
    await rustWindow(box)
    const before = await pids(box)
    const cwd = addWorktree(box, '.trees/one', { [LIB]: MOVED })
    t.match(await query(box, `callers ${LIB}:4:8`, { cwd }), {
      stdout: /^src\/lib.rs:6:18: .*\nsrc\/lib.rs:7:5: /,
    })
    t.match(await query(box, `diagnostics --check ${LIB}`, { cwd }), { code: 1, stdout: MOVED_ERROR })
    t.same(await query(box, `diagnostics --check ${LIB}`), CLEAN)
    t.same(await pids(box), before)
    box.write(crate('pub const FUZZ: u8 = 1;\n', '[workspace]\n', 'fuzz'))
    t.match(await query(box, `hover fuzz/${LIB}:1:11`), { stdout: 'FUZZ: u8' })
    t.equal((await box.status()).instances.at(-1).workspaceRoot, join(box.root, 'fuzz'))
  },
)

for (const [[server, ...args], file, sound, broken, options = {}] of [
  [['clangd'], 'main.c', 'int value;\n', 'int value = missing;\n', needs('clangd')],
  [[devServer('pyright-langserver'), '--stdio'], 'main.py', 'foo=value = 1\n', 'foo=value = missing\n'],
  [
    [devServer('typescript-language-server'), '--stdio'],
    'main.ts',
    'let value = 1\n',
    'let value = missing\n',
  ],
]) {
  t.test(`${server.split('/').at(-1)} is queried`, options, async (t) => {
    const box = await Sandbox.create(t, { files: { [file]: broken } })
    const ask = (...words) => query(box, ['--server-path', server, ...words, '--', ...args])
    t.match(await ask('diagnostics', file), {
      code: 1,
      stdout: new RegExp(`^${file}:1:13: error: .*missing`, 'm'),
    })
    box.write({ [file]: sound })
    t.same(await ask('diagnostics', file), CLEAN)
    t.match(await ask('hover', `${file}:1:5`), { code: 0, stdout: 'value' })
    t.equal((await pids(box)).length, 1)
  })
}
