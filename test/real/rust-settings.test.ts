import { execFileSync } from 'node:child_process'
import t from 'tap'
import { DEFAULTS as KNOWN, SETTINGS } from '../../src/analysis/habits/rust-analyzer/settings.js'
import { put } from '../../src/protocol/json.js'
import { crate, installed, needs, QUICK, rustWindow, typedHover, typeOf } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const NEEDS = needs('rust-analyzer', 'cargo')
const LIB = 'src/lib.rs'
const FILES = crate(
  '#[cfg(feature = "w")]\ntype T = u64;\n#[cfg(not(feature = "w"))]\ntype T = u8;\npub fn f(x: T) {\n    let probe = x;\n}\n',
  '[features]\nw = []\n',
)
const withCargo = (more) => ({ ...QUICK, cargo: { ...QUICK.cargo, ...more } })
const processes = async (box) =>
  (await box.status()).instances.map(({ pid, clients }) => [pid, clients.length])

function change(window, settings) {
  window.handlers['workspace/configuration'] = () => [settings]
  window.notify('workspace/didChangeConfiguration', { settings: null })
}

t.test('its defaults, spelled out, are no settings', NEEDS, async (t) => {
  const schema = JSON.parse(
    execFileSync(installed('rust-analyzer'), ['--print-config-schema'], { encoding: 'utf8' }),
  )
  const defaults = schema
    .flatMap(({ properties }) => Object.entries(properties))
    .map(([name, { default: value }]) => [name.replace('rust-analyzer.', ''), value])
  t.same(SETTINGS.load(defaults.reduce((all, [name, value]) => put(all, name, value), {})), {})
  t.has(Object.fromEntries(defaults), KNOWN)
})

t.test('every spelling of a setting is one setting', async (t) => {
  const { load } = SETTINGS
  t.same(load({ cargo: { allFeatures: true } }), load({ cargo: { features: 'all' } }))
  t.same(load({ cargo: { loadOutDirsFromCheck: false } }), { 'cargo.buildScripts.enable': false })
  t.same(load({ cargo: { features: ['b', 'a'] }, procMacro: [] }), { 'cargo.features': ['a', 'b'] })
  const meant = { 'cargo.cfgs': [], 'cargo.extraEnv': { A: null } }
  t.same(load({ cargo: { cfgs: [], extraEnv: { A: null }, target: '', autoreload: {} } }), meant)
  t.same(load({ cargo: { allFeatures: false, target: null }, check: { command: 'clippy' } }), {})
})

t.test('a window that changes what is loaded moves, and comes back', NEEDS, async (t) => {
  const box = await Sandbox.create(t, { files: FILES })
  const [stays, changes] = [await rustWindow(box), await rustWindow(box)]
  const [[pid]] = await processes(box)
  change(changes, withCargo({ features: ['w'] }))
  await typedHover(changes, LIB, 'probe', 'u64')
  t.same([await typeOf(stays, LIB, 'probe'), await typeOf(await rustWindow(box), LIB, 'probe')], ['u8', 'u8'])
  t.match((await box.status()).instances[0].differsBy, ['option cargo.features'])
  change(changes, QUICK)
  await typedHover(changes, LIB, 'probe', 'u8')
  t.same((await processes(box))[0], [pid, 3])
})

t.test(
  'alone it keeps its process, which a later window with the defaults does not get',
  NEEDS,
  async (t) => {
    const box = await Sandbox.create(t, { files: FILES })
    const window = await rustWindow(box)
    const before = await processes(box)
    change(window, withCargo({ allFeatures: true }))
    await typedHover(window, LIB, 'probe', 'u64')
    t.same(await processes(box), before)
    await window.request('shutdown')

    // As Neovim does, this one starts with the defaults and then says its settings.
    const again = await rustWindow(box)
    t.equal(await typeOf(again, LIB, 'probe'), 'u8')
    change(again, withCargo({ features: 'all' }))
    await typedHover(again, LIB, 'probe', 'u64')
    t.same(await processes(box), before, 'it finds the warm one, and leaves no other behind')
  },
)

t.test('a split_on_options of the user decides alone', NEEDS, async (t) => {
  const box = await Sandbox.create(t, { files: FILES, config: { split_on_options: ['check.command'] } })
  for (const options of [QUICK, withCargo({ features: ['w'] }), { ...QUICK, check: { command: 'clippy' } }])
    await rustWindow(box, { options })
  t.same(
    (await processes(box)).map(([, windows]) => windows),
    [2, 1],
  )
})

const CLIPPY = {
  ...QUICK,
  checkOnSave: true,
  check: { command: 'clippy' },
  inlayHints: { typeHints: { enable: false } },
  rustfmt: { extraArgs: ['--config', 'hard_tabs=true'] },
}
const PLAIN = { ...QUICK, checkOnSave: true, lens: { references: { adt: { enable: true } } } }
const LINTED = crate('pub struct S;\npub fn f(x: u8) -> u8 {\n  let probe = x;\n  return probe;\n}\n')
const hasLint = (window) => window.diagnostics(LIB).some((message) => message.includes('unneeded `return`'))

async function shaped(window) {
  const range = { start: { line: 0, character: 0 }, end: { line: 5, character: 0 } }
  const ask = (method, params?) => window.request(`textDocument/${method}`, { ...window.at(LIB), ...params })
  const edits = await ask('formatting', { options: { tabSize: 4, insertSpaces: true } })
  return {
    hints: (await ask('inlayHint', { range })).length,
    tabs: edits.some(({ newText }) => newText.includes('\t')),
    lenses: (await ask('codeLens')).length,
  }
}

for (const isClippyFirst of [true, false]) {
  t.test(
    `clippy, hints and formatting stay with their window, which comes ${isClippyFirst ? 'first' : 'second'}`,
    needs('rust-analyzer', 'cargo', 'cargo-clippy', 'rustfmt'),
    async (t) => {
      const box = await Sandbox.create(t, { files: LINTED })
      const open = (options) => rustWindow(box, { options })
      const first = await open(isClippyFirst ? CLIPPY : PLAIN)
      const before = await processes(box)
      const second = await open(isClippyFirst ? PLAIN : CLIPPY)
      const [linted, plain] = isClippyFirst ? [first, second] : [second, first]
      for (let round = 0; round < 2; round++) {
        t.same(await Promise.all([linted, plain].map(shaped)), [
          { hints: 0, tabs: true, lenses: 1 },
          { hints: 1, tabs: false, lenses: 2 },
        ])
      }
      t.ok(await until(() => hasLint(linted)))
      await linted.request('shutdown')
      t.ok(await until(() => !hasLint(plain)), 'a window that is alone has its own check')
      t.same(await processes(box), before)
    },
  )
}
