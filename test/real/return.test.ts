// Whatever happens on disk while no window is open, nothing runs, and the next window cannot tell that the server is old.
import { existsSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { entriesBelow, signatureAt } from '../../src/system/files.js'
import {
  BUILT_IN,
  cargo,
  macro,
  registry,
  useRegistry,
  VIRTUAL,
  watchCargo,
  WITH_MACROS,
} from '../support/cargo.js'
import { holdsInTime } from '../support/property.js'
import { crate, installed, needs, rustWindow, typeOf } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const LIB = 'app/src/lib.rs'
const TEST = 'app/tests/extra.rs'
const USER_SETTINGS = '../home/.config/rust-analyzer/rust-analyzer.toml'
const CFGS = ['feature = "wide"', 'by_script', 'by_input', 'by_variable', 'by_flag', 'by_user']
const TYPES = ['source::T', 'module::T', 'Generated', 'Expanded', 'Read', 'dep::T', 'outside::T']
const PROBES = [...TYPES, ...CFGS.map((_, at) => `Cfg${at}`)]

const SOURCE = [
  BUILT_IN,
  'mod source;\nmod module;\nm::make!();\ninclude!(concat!(env!("OUT_DIR"), "/out.rs"));',
  ...CFGS.map((cfg, at) => `#[cfg(${cfg})]\ntype Cfg${at} = u64;\n#[cfg(not(${cfg}))]\ntype Cfg${at} = u8;`),
  ...PROBES.map((type, at) => `fn f${at}(x: ${type}) { let probe_${at}_ = x; }`),
].join('\n')

const script = (isOn) => `fn main() {
    println!("cargo:rerun-if-changed=../../input\\ncargo:rerun-if-changed=schema.txt\\ncargo:rerun-if-env-changed=WIDTH");
    ${isOn ? 'println!("cargo:rustc-cfg=by_script");' : ''}
    if std::fs::metadata("../../input/on").is_ok() { println!("cargo:rustc-cfg=by_input"); }
    if std::env::var("WIDTH").is_ok() { println!("cargo:rustc-cfg=by_variable"); }
    let text = format!("type Generated = {};", std::fs::read_to_string("schema.txt").unwrap());
    std::fs::write(std::env::var("OUT_DIR").unwrap() + "/out.rs", text).unwrap();
}`
const manifest = (isOn) =>
  crate(
    '',
    `[dependencies]\ndep = "1"\nm = { path = "../m" }\noutside = { path = "../../outside" }\n[features]\nwide = []\ndefault = [${isOn ? '"wide"' : ''}]\n`,
    'app',
  )['app/Cargo.toml']
const type = (isOn) => (isOn ? 'u64' : 'u8')
const alias = (isOn) => `pub type T = ${type(isOn)};\n`
const write = (files) => (box, isOn) => {
  for (const [name, text] of Object.entries(files(isOn)))
    if (text === false) rmSync(join(box.root, name), { force: true })
    else box.write({ [name]: text })
}

/** Each but `cargo clean` turns one answer. */
const CHANGES = {
  source: write((isOn) => ({ 'app/src/source.rs': alias(isOn) })),
  module: write((isOn) => ({ 'app/src/module.rs': isOn && alias(true) })),
  target: write((isOn) => ({ [TEST]: isOn && 'fn f(x: u64) { let probe = x; }\n' })),
  'path dependency': write((isOn) => ({ '../outside/src/lib.rs': alias(isOn) })),
  'build script': write((isOn) => ({ 'app/build.rs': script(isOn) })),
  "script's input": write((isOn) => ({ 'app/schema.txt': type(isOn) })),
  "script's input outside": write((isOn) => ({ '../input/on': isOn && '' })),
  macro: write((isOn) => ({
    'm/src/lib.rs': macro(
      'm',
      `format!("type Expanded = ${type(isOn)}; type Read = {};", std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../data")).unwrap())`,
    )['m/src/lib.rs'],
  })),
  "macro's input": write((isOn) => ({ '../data': type(isOn) })),
  manifest: write((isOn) => ({ 'app/Cargo.toml': manifest(isOn) })),
  "Cargo's config": write((isOn) => ({
    '.cargo/config.toml': `${useRegistry('../registry')}[build]\nrustflags = [${isOn ? '"--cfg=by_flag"' : ''}]\n`,
  })),
  "user's settings": write((isOn) => ({ [USER_SETTINGS]: isOn && 'cargo.cfgs = ["by_user"]\n' })),
  async 'lock file'(box, isOn) {
    await cargo(box, 'update')
    const lock = readFileSync(join(box.root, 'Cargo.lock'), 'utf8')
    if (!isOn) box.write({ 'Cargo.lock': lock.replace('1.1.0', '1.0.0') })
  },
  'cargo clean': (box) => cargo(box, 'clean'),
  variable: (box, isOn) => (isOn ? (box.env.WIDTH = 'wide') : delete box.env.WIDTH),
}
const NAMES = Object.keys(CHANGES)
/** Only these may cost a new process. */
const REPLACES = ["macro's input", "user's settings", 'variable']

async function answers(box, more = {}) {
  const window = await rustWindow(box, { options: WITH_MACROS, file: LIB, ...more })
  const types = {}
  for (const [at, name] of PROBES.entries()) types[name] = await typeOf(window, LIB, `probe_${at}_`)
  if (existsSync(join(box.root, TEST))) window.open(TEST)
  if (window.text(TEST)) types[TEST] = await typeOf(window, TEST, 'probe')
  return { window, types }
}

/** Quits the window once the server has ended all that it has begun for it. */
async function quit(box, window) {
  await until(async () => (await box.status()).instances.every(({ state }) => state === 'ready'))
  await window.request('shutdown')
}

t.test(
  'after any changes, a returning window is answered as by a new server, and mostly by the old process',
  needs('rust-analyzer', 'cargo'),
  async (t) => {
    const files = { 'Cargo.toml': VIRTUAL('app', 'm'), [LIB]: SOURCE, '../input/other': '' }
    const box = await Sandbox.create(t, {
      files: { ...files, ...registry('../registry'), ...macro('m', '""'), ...crate('', '', '../outside') },
    })
    const runs = watchCargo(box)
    const state = new Set()
    for (const name of NAMES) await CHANGES[name](box, false)
    const disk = async () =>
      (await entriesBelow(box.root, Infinity, () => true)).map((path) => `${path} ${signatureAt(path)}`)
    const pids = async () => (await box.status()).instances.map(({ pid }) => pid)
    let last = await answers(box)
    await quit(box, last.window)
    t.ok(runs().length > 0, "the server's runs of Cargo are seen")

    const comesBack = async (names) => {
      const pidsBefore = await pids()
      const ranBefore = runs().length
      for (const name of names) await CHANGES[name](box, !state.delete(name) && Boolean(state.add(name)))
      const left = await disk()
      // The oracle builds elsewhere. Its load is the time that the daemon's server has for doing something.
      const env = {
        CARGO_TARGET_DIR: join(box.folder, 'target'),
        PATH: box.env.PATH.replace(`${box.bin}:`, ''),
      }
      const own = await answers(box, { command: installed('rust-analyzer'), args: [], env })
      await own.window.request('shutdown')
      own.window.notify('exit')
      const idle = { ran: runs().slice(ranBefore), disk: await disk() }
      if (!isDeepStrictEqual(idle, { ran: [], disk: left })) throw new Error(`not idle: ${idle.ran}`)
      const { window, types } = await answers(box)
      if (!isDeepStrictEqual(types, own.types))
        throw new Error(JSON.stringify({ types, expected: own.types }))
      await quit(box, window)
      const mayReplace = names.some((name) => REPLACES.includes(name))
      const isKept = (await pids()).some((pid) => pidsBefore.includes(pid))
      if (!isKept && !mayReplace) throw new Error(`a new process: ${box.log.slice(-2000)}`)
      const hasTurned = !isDeepStrictEqual(types, last.types)
      last = own
      return hasTurned
    }
    const series = fc.array(fc.constantFrom(...NAMES), { minLength: 1, maxLength: 4 })
    for (const name of NAMES) t.equal(await comesBack([name]), name !== 'cargo clean', name)
    await holdsInTime(
      t,
      fc.asyncProperty(series, async (names) => void (await comesBack(names))),
      8,
    )

    const before = await pids()
    const ranBefore = runs().length
    await answers(box, { env: { SHLVL: '7', UNRELATED: 'yes' } })
    t.same([await pids(), runs().slice(ranBefore)], [before, []], 'without a change, nothing is done again')
  },
)
