// No window is bound by the variables, the launcher or the folder that another window's server was started with.
import { existsSync, readFileSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { byCfg } from '../support/cargo.js'
import { realEditor } from '../support/editor.js'
import { crate, installed, needs, rustWindow, typedHover, typeOf } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { addWorktree, initRepository, writeIn } from '../support/worktrees.js'

const NEEDS = () => needs('rust-analyzer', 'cargo', 'git')
const LIB = 'src/lib.rs'
const IGNORED = { '.gitignore': 'target\nCargo.lock\n.envrc\n' }
const pids = async (box) => [...new Set((await box.status()).instances.map(({ pid }) => pid))]

async function quit(box, window) {
  window.child.kill()
  await until(async () => (await box.status()).instances.every(({ clients }) => clients.length === 0))
}

t.test("a test runs with its own window's variables", NEEDS(), async (t) => {
  const source = `#[test]
fn tells() {
    let names = ["DATABASE_URL", "SECRET"].map(|name| std::env::var(name).unwrap_or("unset".into()));
    panic!("has {}", names.join(" "));
}
`
  const box = await Sandbox.create(t)
  initRepository(box, { ...crate(source), ...IGNORED })
  const root = addWorktree(box, '../guest', {})
  const params = realEditor('vscode')
  params.capabilities.experimental.testExplorer = true
  const seenBy = async (window) => {
    const ended = window.got('experimental/endRunTest').length
    await window.request('experimental/runTest', { include: ['app'] })
    await until(() => window.got('experimental/endRunTest').length > ended)
    return window
      .got('experimental/appendOutputToRunTest')
      .findLast((line) => line.startsWith('has '))
      .slice(4)
  }
  const windows = []
  for (const how of [
    { env: { DATABASE_URL: 'first', SECRET: 'hush' } },
    { env: { DATABASE_URL: 'second' } },
    { env: { DATABASE_URL: 'guest' }, root },
    { root },
  ])
    windows.push(await rustWindow(box, { params, ...how }))
  const seen = []
  for (const window of windows) seen.push(await seenBy(window))
  t.same(seen, ['first hush', 'second unset', 'guest unset', 'unset unset'])
  await windows[0].request('shutdown')
  t.equal(await seenBy(windows[1]), 'second unset')
  t.equal((await pids(box)).length, 1)
  for (const window of windows.slice(1)) await window.request('shutdown')
  t.ok(await until(async () => (await box.status()).instances.every(({ checkers }) => checkers.length === 0)))
})

t.test(
  'what direnv sets in each worktree, and at each start, counts',
  needs('rust-analyzer', 'cargo', 'git', 'direnv'),
  async (t) => {
    const box = await Sandbox.create(t)
    initRepository(box, { ...crate(byCfg('wide')), ...IGNORED })
    const [same, wide] = ['../same', '../wide'].map((path) => addWorktree(box, path, {}))
    const allow = async (cwd, flags) => {
      writeIn(box, cwd, { '.envrc': `export RUSTFLAGS="--cfg ${flags}"\n` })
      await box.run(['allow'], { command: installed('direnv'), cwd })
    }
    await Promise.all([allow(box.root, 'narrow'), allow(same, 'narrow'), allow(wide, 'wide')])
    box.script('rust-analyzer', `exec direnv exec . "${installed('rust-analyzer')}" "$@"`)
    const open = (root) => rustWindow(box, { root, args: [] })
    const windows = [await open(box.root), await open(same), await open(wide)]
    t.same(await Promise.all(windows.map((each) => typeOf(each, LIB, 'probe'))), ['u8', 'u8', 'u64'])
    t.equal((await pids(box)).length, 2, 'worktrees with the same variables share')
    for (const window of windows.slice(1)) window.child.kill()
    await quit(box, windows[0])
    await allow(box.root, 'wide')
    t.match(await box.run(['query', 'hover', `${LIB}:6:9`]), { stdout: 'probe: u64' })
    t.equal(await typeOf(await open(box.root), LIB, 'probe'), 'u64')
  },
)

t.test('a folder that was deleted and made again gets a new server', NEEDS(), async (t) => {
  const files = crate('/// ```\n/// let x = 1;\n/// ```\npub fn f() {}\n')
  const box = await Sandbox.create(t, { files })
  const tokens = (window) => window.request('textDocument/semanticTokens/full', window.at(LIB))
  const first = await rustWindow(box)
  const { data } = await tokens(first)
  await quit(box, first)
  rmSync(box.root, { recursive: true })
  box.write(files)
  t.same((await tokens(await rustWindow(box))).data, data)
})

async function windowOn(box, server, file, env = {}) {
  const window = box.client({ args: ['--server-path', installed(server)], env })
  window.handlers['workspace/configuration'] = ({ items }) => items.map(() => ({}))
  await window.initialize({ workspaceFolders: [{ uri: window.uri(''), name: 'work' }] })
  window.open(file)
  return window
}

const goModule = (folder, name, more = '') => ({ [`${folder}/go.mod`]: `module ${name}\n\ngo 1.18\n${more}` })

t.test('gopls: windows that differ in GOWORK get their own answers', needs('gopls', 'go'), async (t) => {
  const dependency = (folder, type) => ({
    ...goModule(folder, 'example.test/dep'),
    [`${folder}/dep.go`]: `package dep\n\nvar Value ${type}\n`,
    [`${folder}.work`]: `go 1.18\n\nuse ./work\nuse ${folder.slice(1)}\n`,
  })
  const files = {
    ...goModule('.', 'example.test/app'),
    'main.go': 'package main\n\nimport "example.test/dep"\n\nvar probe = dep.Value\n',
    ...dependency('../a', 'int8'),
    ...dependency('../b', 'int64'),
  }
  const box = await Sandbox.create(t, { files })
  for (const [name, type] of [
    ['a', 'int8'],
    ['b', 'int64'],
  ]) {
    const window = await windowOn(box, 'gopls', 'main.go', { GOWORK: join(box.folder, `${name}.work`) })
    t.match(await typedHover(window, 'main.go', 'probe', 'int'), type)
  }
  t.match((await box.run(['status'])).stdout, 'variable GOWORK')
})

t.test("gopls: a generator runs with its own window's variables", needs('gopls', 'go'), async (t) => {
  const files = {
    ...goModule('.', 'example.test/app'),
    'main.go': 'package main\n\n//go:generate sh -c "echo $DATABASE_URL > seen"\nvar probe int\n',
  }
  const box = await Sandbox.create(t, { files })
  await windowOn(box, 'gopls', 'main.go', { DATABASE_URL: 'first' })
  const second = await windowOn(box, 'gopls', 'main.go', { DATABASE_URL: 'second' })
  await typedHover(second, 'main.go', 'probe', 'int')
  t.equal((await pids(box)).length, 1)
  await second.request('workspace/executeCommand', {
    command: 'gopls.generate',
    arguments: [{ Dir: second.uri('') }],
  })
  const seen = join(box.root, 'seen')
  t.equal(await until(() => existsSync(seen) && readFileSync(seen, 'utf8')), 'second\n')
})

for (const [folder, isBeside] of [
  ['.', false],
  ['.', true],
  ['sub', false],
])
  t.test(
    `clangd: a new ${folder}/build/compile_commands.json is seen${isBeside ? ' beside an editor' : ''}`,
    needs('clangd'),
    async (t) => {
      const file = join(folder, 'main.c')
      const box = await Sandbox.create(t, {
        files: {
          [file]: '#ifdef WIDE\nlong probe;\n#else\nchar probe;\n#endif\nint f(void) { return probe ; }\n',
        },
      })
      const first = await windowOn(box, 'clangd', file)
      t.match(await first.hover(file, 'probe '), 'char')
      if (!isBeside) await quit(box, first)
      const directory = dirname(join(box.root, file))
      const commands = [{ directory, file: 'main.c', command: 'cc -DWIDE -c main.c' }]
      box.write({ [join(directory, 'build/compile_commands.json')]: JSON.stringify(commands) })
      t.match(await (await windowOn(box, 'clangd', file)).hover(file, 'probe '), 'long')
    },
  )
