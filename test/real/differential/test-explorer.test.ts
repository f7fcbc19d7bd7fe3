import t from 'tap'
import { until } from '../../support/until.js'
import { bothWays } from './matrix.js'
import { RUST_ANALYZER } from './servers/rust-analyzer.js'
import { diverge } from './windows.js'

const LIB = `#[test]
fn slow() {
    while !std::path::Path::new("go").exists() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    panic!("as planned");
}

#[test]
fn quick() {}
`

const SERVER = {
  ...RUST_ANALYZER,
  files: { 'Cargo.toml': RUST_ANALYZER.files['Cargo.toml'], 'src/lib.rs': LIB },
  declare(capabilities) {
    if (capabilities.experimental?.testExplorer === false) capabilities.experimental.testExplorer = true
  },
}

const run = ({ editor }, test) => editor.request('experimental/runTest', { include: [`app::${test}`] })
const states = ({ editor }) =>
  editor.got('experimental/changeTestState').map(({ testId, state }) => `${testId} ${state.tag}`)
const ends = ({ editor }) => editor.got('experimental/endRunTest').length
const output = ({ editor }) => editor.got('experimental/appendOutputToRunTest').join('\n')
const discovered = ({ editor }) =>
  editor.got('experimental/discoveredTests').flatMap(({ tests }) => tests.map(({ id }) => id))

bothWays(t, SERVER, 'a new test appears in the window that has it', async (t, { open }) => {
  // The first editor has no test explorer.
  diverge(await open('neovim'))
  const [writer, other] = [await open('vscode'), await open('vscode')]
  writer.edit(`${LIB}\n#[test]\nfn fresh() {}\n`)
  t.ok(await until(() => discovered(writer).includes('app::fresh')))
  const { tests } = await other.request('experimental/discoverTest', { testId: 'app' })
  t.same(tests.map(({ id }) => id).sort(), ['app', 'app::quick', 'app::slow'])
  t.notOk(discovered(other).includes('app::fresh'))
})

bothWays(t, SERVER, "a run that does not compile shows rustc's output", async (t, { box, open }) => {
  const [runner, other] = [await open('vscode'), await open('vscode')]
  box.write({ 'src/lib.rs': `${LIB}compile_error!("seen by rustc");\n` })
  await run(runner, 'quick')
  await until(() => ends(runner))
  t.match(output(runner), 'seen by rustc')
  await other.editor.hover(other.file)
  t.same([output(other), ends(other)], ['', 0])
})

bothWays(t, SERVER, 'two runs at once each end with their own result', async (t, { box, open }) => {
  const [first, second] = [await open('vscode'), await open('vscode')]
  try {
    await run(first, 'slow')
    await until(() => states(first).length > 0)
    run(second, 'quick')
    await first.editor.hover(first.file)
  } finally {
    box.write({ go: '' })
  }
  await until(() => ends(first) && ends(second))
  t.same(states(first), ['app::slow started', 'app::slow failed'])
  t.same(states(second), ['app::quick started', 'app::quick passed'])
  for (const { editor } of [first, second]) {
    const methods = editor.received.map(({ method }) => method)
    t.ok(methods.indexOf('experimental/endRunTest') > methods.lastIndexOf('experimental/changeTestState'))
  }
})
