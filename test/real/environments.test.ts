// A window gets a load in its own environment, where that makes a difference.
import t from 'tap'
import { BUILT_IN, byCfg, cargo, macro, probing, WITH_MACROS } from '../support/cargo.js'
import { crate, installed, needs, QUICK, rustWindow, typedHover, typeOf } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const NEEDS = () => needs('rust-analyzer', 'cargo')
const LIB = 'src/lib.rs'
const USES_MACRO = crate(
  probing(`${BUILT_IN}m::make!();`),
  '[dependencies]\nm = { path = "m" }\n[workspace]\n',
)
const OTHER_TERMINAL = { SHLVL: '4', TERM_SESSION_ID: 'b', UNRELATED: 'yes' }
const pids = async (box) => (await box.status()).instances.map(({ pid }) => pid)
const checked = (window) =>
  window.waitFor('$/progress', ({ token, value }) => /flycheck/.test(token) && value.kind === 'end')

const DECLARING = `fn main() {
    println!("cargo:rerun-if-env-changed=WIDTH");
    println!("cargo:rustc-cfg={}", std::env::var("WIDTH").unwrap_or("narrow".into()));
}`
const FAILING =
  'fn main() {\n    std::env::var("PKG_CONFIG_PATH").unwrap();\n    println!("cargo:rustc-cfg=wide");\n}\n'

for (const [reader, files, options] of [
  ['a build script declares', { ...crate(byCfg('wide')), 'build.rs': DECLARING }, QUICK],
  [
    'a local macro reads',
    {
      ...USES_MACRO,
      ...macro('m', 'if std::env::var("WIDTH").is_ok() { "type T = u64;" } else { "type T = u8;" }'),
    },
    WITH_MACROS,
  ],
])
  t.test(`windows that differ in a variable that ${reader} each get their own answer`, NEEDS(), async (t) => {
    const box = await Sandbox.create(t, { files })
    const narrow = await rustWindow(box, { options })
    const other = await rustWindow(box, { options, env: OTHER_TERMINAL })
    t.equal((await pids(box)).length, 1, 'no other variable counts')
    const wide = await rustWindow(box, { options, env: { WIDTH: 'wide' } })
    t.same(await Promise.all([narrow, other, wide].map((each) => typeOf(each, LIB, 'probe'))), [
      'u8',
      'u8',
      'u64',
    ])
    t.match((await box.run(['status'])).stdout, /differs by: variable WIDTH/)
  })

for (const [name, script, env] of [
  ['declares a variable', DECLARING, { WIDTH: 'wide' }],
  ['fails without a variable', FAILING, { PKG_CONFIG_PATH: '/opt' }],
])
  t.test(`a window that joins before a script ${name} moves afterwards`, NEEDS(), async (t) => {
    const waiting = script.replace('{', '{\n    while std::fs::metadata("../go").is_err() {}')
    const box = await Sandbox.create(t, { files: { ...crate(byCfg('wide')), 'build.rs': waiting } })
    const open = (env) =>
      box.pipedWindow({
        args: ['--server-path', installed('rust-analyzer')],
        env,
        params: { initializationOptions: QUICK },
      })
    await open({})
    const second = await open(env)
    t.equal((await pids(box)).length, 1)
    box.write({ '../go': '' })
    second.open(LIB)
    t.ok(await typedHover(second, LIB, 'probe', 'u64'))
  })

t.test('a window with another environment does not inherit a failed build script', NEEDS(), async (t) => {
  const box = await Sandbox.create(t, { files: { ...crate(byCfg('wide')), 'build.rs': FAILING } })
  t.equal(await typeOf(await rustWindow(box), LIB, 'probe'), 'u8')
  const before = await pids(box)
  await rustWindow(box, { env: { SHLVL: '4' } })
  t.same(await pids(box), before, 'another terminal is no other environment')
  t.equal(await typeOf(await rustWindow(box, { env: { PKG_CONFIG_PATH: '/opt' } }), LIB, 'probe'), 'u64')
})

const UNDECLARED = DECLARING.replace(/.*rerun-if.*\n/, '')
const clean = (box) => cargo(box, 'clean')

for (const [name, script, change, stays] of [
  ['cargo clean has removed the record of it', DECLARING, clean, false],
  ['cargo clean has removed the record of it, beside an open window', DECLARING, clean, true],
  ['cargo clean makes a script run again that does not declare it', UNDECLARED, clean, false],
  ['a script has begun to read it', 'fn main() {}', (box) => box.write({ 'build.rs': DECLARING }), false],
])
  t.test(`a window's own variable counts after ${name}`, NEEDS(), async (t) => {
    const box = await Sandbox.create(t, { files: { ...crate(byCfg('wide')), 'build.rs': script } })
    await cargo(box, 'generate-lockfile')
    const narrow = await rustWindow(box)
    t.equal(await typeOf(narrow, LIB, 'probe'), 'u8')
    if (!stays) await narrow.request('shutdown')
    await change(box)
    t.equal(await typeOf(await rustWindow(box, { env: { WIDTH: 'wide' } }), LIB, 'probe'), 'u64')
    if (stays) t.equal(await typeOf(narrow, LIB, 'probe'), 'u8')
  })

t.test('an error of env! is gone once the variable is set', NEEDS(), async (t) => {
  const box = await Sandbox.create(t, {
    files: crate('pub const V: &str = env!("WANTED");\nfn unused() {}\n'),
  })
  const options = { ...QUICK, checkOnSave: true }
  const first = await rustWindow(box, { options })
  await until(() => /WANTED/.test(first.diagnostics(LIB)))
  await first.request('shutdown')
  const second = await rustWindow(box, { options, env: { WANTED: '1' } })
  await until(() => /never used/.test(second.diagnostics(LIB)))
  t.notMatch(JSON.stringify(second.publications(LIB)), 'WANTED')
  await checked(second)
  const third = await rustWindow(box, { options })
  t.ok(await until(() => /WANTED/.test(third.diagnostics(LIB))), 'and is there for a window without it')
  t.notMatch(JSON.stringify(second.publications(LIB)), 'WANTED')
})

t.test('a macro that failed is tried again for a window that joins alone', NEEDS(), async (t) => {
  const asks = `if std::process::Command::new("database").status().is_ok() { "type T = u64;" } else { "compile_error!(\\"no database\\");" }`
  const box = await Sandbox.create(t, { files: { ...USES_MACRO, ...macro('m', asks) } })
  const first = (await rustWindow(box, { options: WITH_MACROS })).startPulling()
  await until(() => /no database/.test(first.diagnostics(LIB)))
  await first.request('shutdown')
  box.script('database', '')
  t.equal(await typeOf(await rustWindow(box, { options: WITH_MACROS }), LIB, 'probe'), 'u64')
})

t.test('a mistake in the text costs no load', NEEDS(), async (t) => {
  const source = 'macro_rules! only { (x) => {} }\nonly!(y);\npub fn f( {}\n'
  const box = await Sandbox.create(t, { files: crate(source) })
  const options = { ...QUICK, checkOnSave: true }
  const first = (await rustWindow(box, { options })).startPulling()
  await until(() => /unexpected token/.test(first.diagnostics(LIB)) && first.publications(LIB).length > 0)
  const before = await pids(box)
  await first.request('shutdown')
  await rustWindow(box, { options, env: OTHER_TERMINAL })
  t.same(await pids(box), before)
})
