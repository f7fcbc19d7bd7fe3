// Requests that need only the text are answered during a load, as a server that has loaded answers them.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { crate, installed, needs, QUICK, rustWindow, typedHover } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const RUST = needs('rust-analyzer', 'cargo', 'rustfmt')
const LIB = 'src/lib.rs'
/** The load lasts for as long as this file is there. */
const GATED = `fn main() {
    while std::path::Path::new("hold").exists() {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
}
`
/** Only the edition 2024 sorts these so, and none before 2018 reads the function. */
const UNSAVED = 'use m::{u8x, u16x};\nmod m {}\npub  async fn f( ) {\n  /// doc\n let probe=1u8; }\n'

function answers(window) {
  const options = { tabSize: 4, insertSpaces: true }
  const methods = [
    'textDocument/formatting',
    'textDocument/documentSymbol',
    'textDocument/foldingRange',
    'experimental/onEnter',
  ]
  return Promise.all(
    methods.map((method) => window.request(method, { ...window.atWord(LIB, 'doc'), options })),
  )
}

const INHERITED =
  '[workspace.package]\nedition = "2024"\n[package]\nname = "app"\nversion = "0.1.0"\nedition.workspace = true\n'

for (const [name, pause, config] of [
  [
    'sleep',
    (box) => until(async () => (await box.status()).instances[0].state === 'asleep'),
    { sleep_after: 3, gc_interval: 1 },
  ],
  ['stop', (box) => box.run(['stop'])],
]) {
  t.test(`formatting on save does not wait for the load after ${name}`, RUST, async (t) => {
    const box = await Sandbox.create(t, {
      files: { ...crate(''), 'Cargo.toml': INHERITED, 'build.rs': GATED },
      config,
    })
    const window = await rustWindow(box, {
      options: { ...QUICK, rustfmt: { extraArgs: ['--config', 'tab_spaces=3'] } },
    })
    window.change(LIB, [{ text: UNSAVED }])
    const loaded = await answers(window)
    t.ok(loaded.every((answer) => answer.length > 0))
    window.change(LIB, [{ text: '' }])
    await pause(box)
    box.write({ hold: '' })
    const builds = () =>
      window
        .got('$/progress')
        .filter(({ token, value }) => /Building compile/.test(token) && value.kind === 'begin')
    const before = builds().length
    window.change(LIB, [{ text: UNSAVED }])
    t.same(await answers(window), loaded, 'at once')
    await until(() => builds().length > before)
    t.same(await answers(window), loaded, 'and later in the load')
    const rename = window.request('textDocument/rename', { ...window.atWord(LIB, 'probe'), newName: 'x' })
    if (name === 'stop') t.ok(await typedHover(window, LIB, 'probe', 'u8'), 'nor does a hover')
    t.equal(window.unanswered, 1, 'a rename waits')
    rmSync(join(box.root, 'hold'))
    t.match(JSON.stringify(await rename), '"newText":"x"')
  })
}

t.test('it waits where only a load tells how to format', RUST, async (t) => {
  const files = {
    ...crate(UNSAVED),
    'rust-analyzer.toml': '[rustfmt]\nextraArgs = ["--config", "tab_spaces=7"]\n',
  }
  const box = await Sandbox.create(t, { files })
  const window = await rustWindow(box)
  const loaded = await answers(window)
  await box.run(['stop'])
  t.same(await answers(window), loaded)
})

t.test("the cause of a build script's failure is in the editor's log", RUST, async (t) => {
  const box = await Sandbox.create(t, {
    files: { ...crate(''), 'build.rs': 'fn main() { panic!("no database") }' },
  })
  for (const which of ['first', 'late']) {
    const window = await rustWindow(box)
    t.ok(await until(() => window.child.errors.includes('no database')), which)
  }
})

t.test('nor behind a launcher that needs its arguments', RUST, async (t) => {
  const box = await Sandbox.create(t, { files: { ...crate('fn  f( ) {}\n'), 'build.rs': GATED } })
  const launcher = box.script(
    'run-in',
    `[ "$1" = sdk ] || exit 2; shift; exec "${installed('rust-analyzer')}" "$@"`,
  )
  const window = await rustWindow(box, { args: ['--server-path', launcher, '--', 'sdk'] })
  const format = () =>
    window.request('textDocument/formatting', {
      ...window.at(LIB),
      options: { tabSize: 4, insertSpaces: true },
    })
  const loaded = await format()
  await box.run(['stop'])
  box.write({ hold: '', 'build.rs': `${GATED}\n` })
  t.ok(loaded.length > 0)
  t.same(await format(), loaded)
})
