// Renames and actions on real servers, from a shell and through MCP.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { mcpClient } from '../support/mcp.js'
import { query } from '../support/query.js'
import { crate, needs, QUICK, rustWindow, WITH_STD } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { addWorktree, initRepository } from '../support/worktrees.js'

const RUST = needs('rust-analyzer', 'cargo', 'git')
const LIB = 'src/lib.rs'
const FILES = {
  ...crate('pub mod shapes;\npub mod user;\npub use shapes::side;\n'),
  'src/shapes.rs': 'pub mod round;\npub fn side() -> u8 {\n    1\n}\n',
  'src/shapes/round.rs': 'pub const PI: u8 = 3;\n',
  'src/user.rs': '\ufeffuse crate::side;\r\npub fn area() -> u8 {\r\n    side() * side()\r\n}\r\n',
  '.gitignore': 'target\nCargo.lock\n.trees\n',
}

const read = (root, file) => readFileSync(join(root, file), 'utf8')
const gitIn = async (box, cwd, words, input?) => box.run(words.split(' '), { command: 'git', cwd, input })
const pids = async (box) => [...new Set((await box.status()).instances.map(({ pid }) => pid))]

t.test('a rename gives a diff that git applies, and writes the same', RUST, async (t) => {
  const box = await Sandbox.create(t)
  initRepository(box, FILES)
  await rustWindow(box)
  const preview = await query(box, 'rename app::side edge', { cwd: join(box.root, 'src') })
  t.match(preview, { code: 0, stderr: /^$/ })
  t.match(await gitIn(box, box.root, 'apply', preview.stdout), { code: 0 })
  t.equal(read(box.root, 'src/user.rs'), FILES['src/user.rs'].replaceAll('side', 'edge'))
  t.match(await query(box, 'rename edge side --write'), { code: 0, stderr: 'changed 3 files' })
  t.match(await gitIn(box, box.root, 'status --short'), { stdout: /^$/ })

  t.match(await query(box, 'rename shapes forms --write'), {
    code: 0,
    stdout: 'rename to src/forms/round.rs',
  })
  t.same(
    ['src/forms.rs', 'src/shapes'].map((name) => existsSync(join(box.root, name))),
    [true, false],
  )
  t.match(await query(box, 'definition forms::round::PI'), { stdout: 'src/forms/round.rs:1:11' })
  t.match(await query(box, 'diagnostics --check'), { code: 0 })
  t.match(await query(box, 'rename side 1x'), { code: 2, stderr: 'refuses this rename: Invalid name' })
  t.match(await query(box, `rename ${LIB}:1:1 x`), { code: 2, stderr: 'no symbol at' })
})

t.test('a rename names the code that the load leaves out', RUST, async (t) => {
  const source = `pub struct Shape;
impl Shape { pub fn side(&self) {} }
// side is "side"
#[cfg(feature = "wide")]
pub mod wide;
pub mod skipped;
pub struct Other { pub side: u8 }
pub fn local() { let side = "side"; }
`
  const user = 'pub fn f(shape: crate::Shape) {\n    shape.side()\n}\n'
  const files = {
    ...crate(source, '[features]\nwide = []\n'),
    'src/wide.rs': user,
    'src/skipped/mod.rs': user,
  }
  const box = await Sandbox.create(t, { files })
  await rustWindow(box, { options: { ...QUICK, files: { exclude: ['src/skipped'] } } })
  const { code, stderr } = await query(box, 'rename Shape::side edge')
  t.equal(code, 0)
  t.match(stderr, 'files.exclude = ["src/skipped"]')
  t.match(stderr, /a feature that is off: app\/wide\n/)
  t.match(stderr, /side stays .* Look at src\/wide.rs:2, src\/skipped\/mod.rs:2\n/)
  t.match(
    await query(box, `rename ${LIB}:8:side edge`),
    { code: 0, stderr: /^$/ },
    'a local variable has no such doubt',
  )
})

t.test('a rename that would change what a name means is not written', RUST, async (t) => {
  const source = 'pub fn f(a: u8) -> u8 {\n    let b = 1;\n    a + b\n}\n'
  const box = await Sandbox.create(t, { files: crate(source) })
  await rustWindow(box)
  t.match(await query(box, `rename ${LIB}:2:b a --write`), {
    code: 1,
    stderr: 'wants a person to confirm it',
  })
  t.equal(read(box.root, LIB), source)
})

t.test('actions are listed and carried out', RUST, async (t) => {
  const source =
    '\ufeffpub fn f() -> usize {\r\n    let map = HashMap::<u8, u8>::new();\r\n    map.len() + 1\r\n}\r\npub struct S;\r\n'
  const box = await Sandbox.create(t, { files: crate(source) })
  const title = 'Import `std::collections::HashMap`'
  t.match(await query(box, `actions ${LIB}:2:HashMap`), { code: 0, stdout: `${title}\n` })
  t.match(await query(box, ['action', `${LIB}:2:HashMap`, title, '--write']), { code: 0 })
  t.equal(read(box.root, LIB), source.replace('\ufeff', '\ufeffuse std::collections::HashMap;\r\n\r\n'))
  t.match(await query(box, ['action', `${LIB}:5:5-5:14`, 'Extract into variable', '--write']), { code: 0 })
  t.match(read(box.root, LIB), /let \w+ = map.len\(\);\r\n/)
  t.match(await query(box, `actions ${LIB}:4-5`), { stdout: 'Extract into function' })
  t.match(await query(box, `diagnostics --check ${LIB}`), { code: 0 })
  const before = await pids(box)
  await rustWindow(box, { options: WITH_STD })
  t.same(await pids(box), before, "the query's server suits an editor")
})

t.test("clangd's fix is carried out", needs('clangd'), async (t) => {
  const box = await Sandbox.create(t, { files: { 'main.c': 'int value;\nint f(void) { return valeu; }\n' } })
  const ask = (...words) => query(box, ['--server-path', 'clangd', ...words])
  const [{ title }] = JSON.parse((await ask('actions', 'main.c:2:valeu', '--json')).stdout)
  t.match(await ask('action', 'main.c:2:valeu', title, '--write'), { code: 0 })
  t.match(read(box.root, 'main.c'), 'return value;')
})

t.test(
  "through MCP, a worktree is edited on the editor's server, and the main tree stays",
  RUST,
  async (t) => {
    const box = await Sandbox.create(t)
    initRepository(box, FILES)
    const editor = await rustWindow(box)
    editor.type(LIB, '// unsaved\n')
    const before = await pids(box)
    const folder = addWorktree(box, '.trees/one', {})
    const { tool } = await mcpClient(box)
    const rename = { position: 'side', newName: 'edge', write: true }
    t.match(await tool('rename', rename), { isError: true, text: 'src/lib.rs has unsaved text' })
    t.match(await tool('rename', { ...rename, folder, write: false }), {
      isError: false,
      text: /^diff.*call again/s,
    })
    t.match(await tool('rename', { ...rename, folder }), {
      isError: false,
      text: `src/lib.rs\nsrc/shapes.rs\nsrc/user.rs\nNote: changed 3 files in ${folder}`,
    })
    t.match(await tool('callers', { position: 'edge', folder }), {
      text: /^src\/user.rs:3:5: edge\(\).* \[in area\]/,
    })
    t.match(await tool('callers', { position: 'side' }), { text: /^src\/user.rs:3:5: side\(\)/ })
    t.match(await tool('rename', { position: `${folder}/src/user.rs:area`, newName: 'size', write: true }), {
      isError: false,
    })
    t.match(await tool('show', { position: 'size', folder }), { text: /^src\/user.rs:2-4\n2\tpub fn size/ })
    t.match(await tool('diagnostics', { check: true, files: [LIB], folder }), { text: /^Pass/ })
    t.match(await gitIn(box, box.root, 'status --short'), { stdout: /^$/ })
    t.same(await pids(box), before)

    const guest = await rustWindow(box, { root: folder })
    guest.type(LIB, '// unsaved\n')
    await guest.hover(LIB)
    t.match(await tool('rename', { position: 'edge', newName: 'rim', write: true, folder }), {
      isError: true,
      text: 'src/lib.rs has unsaved text',
    })
  },
)

t.test("through MCP, answers follow a build script, and then an editor's other features", RUST, async (t) => {
  const script = (name) => `fn main() { println!("cargo::rustc-cfg=${name}"); }\n`
  const source = ['narrow', 'broad', 'feature = "wide"']
    .map((cfg, at) => `#[cfg(${cfg})]\npub const V${at}: u8 = 1;\n`)
    .join('')
  const box = await Sandbox.create(t, {
    files: { ...crate(source, '[features]\nwide = []\n'), 'build.rs': script('narrow') },
  })
  const { tool } = await mcpClient(box)
  const known = async () => (await tool('symbols', { name: 'V' })).text.match(/\bV\d/g).sort()
  t.same(await known(), ['V0'])
  box.write({ 'build.rs': script('broad') })
  t.same(await known(), ['V1'])
  await rustWindow(box, { options: { ...QUICK, cargo: { sysroot: null, features: ['wide'] } } })
  t.same(await known(), ['V1', 'V2'])
})
