import { spawnSync } from 'node:child_process'
import { readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import t from 'tap'
import {
  installed,
  LIB,
  needs,
  needsTools,
  quiescent,
  rustWindow,
  tool,
  WITH_STD,
  WORKSPACE,
} from '../support/real.js'
import { isAlive } from '../support/processes.js'
import { PROGRAM, PROJECT, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const script = (name) => join(PROJECT, 'test/support/editors', name)
const hasEglot = () => spawnSync('emacs', ['--batch', '-f', 'package-initialize', '-l', 'eglot']).status === 0
const skip = needs('rust-analyzer', 'nvim', 'emacs').skip || (!hasEglot() && 'Eglot is not installed')

t.test(
  'two Neovims and an Emacs share one rust-analyzer, which stays warm and is reaped',
  { skip },
  async (t) => {
    // On a slow machine, the two Neovims' hovers would cost each other enough time for a split.
    const config = { instance_timeout: 5, gc_interval: 1, split_busy_windows: false }
    const box = await Sandbox.create(t, { files: WORKSPACE, config })
    symlinkSync(PROGRAM, join(box.bin, 'ra-multiplex'))
    box.env.RA_MUX_SERVER = installed('rust-analyzer')
    const neovim = (TYPE) =>
      box.spawn('nvim', ['--headless', '--clean', '-n', LIB, '-S', script('neovim.lua')], {
        env: { TYPE, OPTIONS: JSON.stringify({ checkOnSave: false }) },
      })
    const hover = (editor) => until(() => /^own: (\w+)$/m.exec(editor.errors)?.[1])
    const editors = [neovim('i16'), neovim('i64')]
    t.same(await Promise.all(editors.map(hover)), ['i16', 'i64'])
    editors.push(box.spawn('emacs', ['--batch', LIB, '-l', script('eglot.el')]))
    t.equal(await hover(editors[2]), 'u8')

    const { instances } = await box.status()
    t.same(
      instances.map(({ workspaceRoot, clients }) => [workspaceRoot, clients.length]),
      [[box.root, 3]],
    )
    box.write({ quit: '' })
    t.same(await Promise.all(editors.map(({ ended }) => ended)), [0, 0, 0])
    const warm = await until(
      async () => (await box.status()).instances.filter(({ clients }) => clients.length === 0)[0],
    )
    t.equal(warm.pid, instances[0].pid)
    await until(() => !isAlive(warm.pid))
  },
)

const CRATE = {
  'Cargo.toml': WORKSPACE['app/Cargo.toml'],
  'src/lib.rs': `mod util;

pub struct User {
    name: Vec<u8>,
}

pub fn work() {
    // type here
}

#[test]
fn adds() {
    assert_eq!(util::two(), 2);
}
`,
  'src/util.rs': 'pub fn two() -> u8 {\n    2\n}\n',
}

/** What Neovim saw in neovim-session.lua. `before` may open another window first. */
async function neovimSession(t, command, before?) {
  const box = await Sandbox.create(t, { files: CRATE })
  await before?.(box)
  const { stdout, stderr } = await box.run(
    ['--headless', '--clean', '-n', 'src/lib.rs', '-S', script('neovim-session.lua')],
    { command: tool('nvim'), env: { COMMAND: JSON.stringify(command), OPTIONS: JSON.stringify(WITH_STD) } },
  )
  const { failure, run, ...seen } = JSON.parse(stdout)
  if (failure) throw new Error(`${failure}\n${stderr}`)
  t.match(run, 'test adds ... ok')
  return { box, seen }
}

t.test(
  'Neovim 0.11 lists actions, runs a test, imports and moves a module',
  { skip: needs('rust-analyzer', 'cargo').skip || needsTools('nvim').skip },
  async (t) => {
    const args = ['--server-path', installed('rust-analyzer')]
    let own
    await t.test('on a private server', async (t) => {
      own = (await neovimSession(t, [installed('rust-analyzer')])).seen
      t.match(own.text, 'use std::collections::HashMap;')
      t.match(own.text, /mod helper;[^]*helper::two/)
      t.ok(own.actions.includes('Generate `new`'))
    })
    await t.test('through the daemon', async (t) => {
      t.strictSame((await neovimSession(t, [PROGRAM, ...args])).seen, own)
    })
    await t.test("beside a window with VS Code's capabilities and other text", async (t) => {
      const { box, seen } = await neovimSession(t, [PROGRAM, ...args], async (box) => {
        const window = box.client({ args })
        window.handlers['workspace/configuration'] = () => [WITH_STD]
        await window.initialize({ initializationOptions: WITH_STD })
        window.open('src/lib.rs')
        window.type('src/lib.rs', '// unsaved\n')
        await quiescent(window, 120_000)
      })
      t.strictSame(seen, own)
      t.ok(await until(async () => (await box.status()).instances.length === 1))
    })
  },
)

t.test(
  "Helix, set up as the docs say, shares another window's server, sees its own error and renames",
  { skip: needs('rust-analyzer', 'cargo', 'script').skip || needsTools('hx').skip },
  async (t) => {
    const box = await Sandbox.create(t, { files: CRATE })
    const page = readFileSync(join(PROJECT, 'docs/editors.md'), 'utf8')
    box.write({
      [join(box.home, '.config/helix/languages.toml')]: /## Helix\n.*?```toml\n(.*?)```/s.exec(page)[1],
    })
    symlinkSync(PROGRAM, join(box.bin, 'ra-multiplex'))
    box.env.RA_MUX_SERVER = installed('rust-analyzer')
    const other = await rustWindow(box, { options: WITH_STD, file: 'src/util.rs' })
    const command = `stty cols 160 rows 40; exec '${tool('hx')}' src/util.rs:1:8`
    const helix = box.spawn('script', ['-qec', command, '/dev/null'], { env: { TERM: 'xterm' } })
    let screen = ''
    helix.stdout.on('data', (chunk) => (screen += chunk))
    // Helix draws only the cells that change, so a text comes without its blanks.
    const shows = (text) => until(() => stripVTControlCharacters(screen).replace(/\s/g, '').includes(text))
    const press = (keys) => void ((screen = ''), helix.stdin.write(keys))
    await until(async () => {
      const { instances } = await box.status()
      const hasFiles = instances.flatMap(({ clients }) => clients.filter(({ files }) => files.length > 0))
      return instances.length === 1 && hasFiles.length === 2
    })

    press(' r')
    await shows('rename-to:')
    press('\x15three\r')
    await shows('[+]')
    press(':write-all\r')
    const textOf = (file) => readFileSync(join(box.root, file), 'utf8')
    await until(
      () => textOf('src/lib.rs').includes('util::three()') && textOf('src/util.rs').includes('fn three'),
    )

    press('%s2\r|printf true\r')
    await shows('expectedu8,foundbool')
    t.same(other.diagnostics('src/util.rs'), [])
    t.match((await box.status()).instances, { length: 1, 0: { clients: { length: 2 } } })
  },
)
