// Real servers and editors, where this machine has them.
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { basename, join } from 'node:path'
import { PROJECT, SEARCH_PATH } from './sandbox.js'
import { until } from './until.js'
import { WINE } from './wine.js'

const found = new Map()
const VERSION_ARGUMENT = { go: 'version', gopls: 'version' }

/** The first of that name on PATH that runs; rustup's proxy may be there without its component. */
export function installed(name) {
  const runs = (path) => spawnSync(path, [VERSION_ARGUMENT[name] ?? '--version']).status === 0
  if (!found.has(name)) found.set(name, SEARCH_PATH.map((folder) => join(folder, name)).find(runs))
  return found.get(name)
}

// Claude Code's entry in .bin is a stub until its install script has run.
const TOOL_FOLDERS = [
  'node_modules/@anthropic-ai/claude-code-linux-x64',
  'node_modules/.bin',
  'node_modules/opencode-linux-x64/bin',
  'python/bin',
  'editors/bin',
  'old-node/bin',
]

/** A program that test/real/tools/install.sh has put in `.tools/`. */
export function tool(name) {
  return TOOL_FOLDERS.map((folder) => join(PROJECT, '.tools', folder, name)).find(existsSync)
}

/** The options for a test that needs these programs on PATH. */
export const needs = (...names) =>
  skipWithout(names.filter((name) => !installed(name) && !(name === 'git' && WINE.gitPort)))

/** The options for a test that needs these programs in `.tools/`. */
export const needsTools = (...names) => skipWithout(names.filter((name) => !tool(name)))

function skipWithout(missing) {
  return { skip: missing.length > 0 && `not installed: ${missing.join(', ')}` }
}

export const devServer = (name) => join(PROJECT, 'node_modules', '.bin', name)

/** With these, rust-analyzer starts in about a second. */
export const QUICK = { cargo: { sysroot: null }, checkOnSave: false, cachePriming: { enable: false } }

/** With the standard library. Cargo downloads that library's dependencies once; without them no `Vec` has methods. */
export const WITH_STD = { ...QUICK, cargo: {} }

export const LIB = 'app/src/lib.rs'
export const WORKSPACE = {
  'Cargo.toml': '[workspace]\nmembers = ["app"]\nresolver = "2"\n',
  'app/Cargo.toml': '[package]\nname = "app"\nversion = "0.1.0"\nedition = "2021"\n',
  [LIB]: 'mod shapes;\n\npub fn area(scale: u8) {\n    let side = shapes::side();\n    let own = 1u8;\n}\n',
  'app/src/shapes.rs': 'pub fn side() -> u32 {\n    loop {}\n}\n',
}

/** Asks until the server has loaded enough to name the type; returns the hover. */
export function typedHover(window, file, word, type, limitMs?) {
  return until(async () => {
    const hover = await window.hover(file, word).catch(() => '')
    return hover.includes(type) && hover
  }, limitMs)
}

export function quiescent(window, limitMs?) {
  return until(() => window.got('experimental/serverStatus').at(-1)?.quiescent, limitMs)
}

/** The files of a library crate in a folder, with more for its manifest. It is named after the folder. */
export function crate(source, more = '', folder = '.') {
  const name = folder === '.' ? 'app' : basename(folder)
  return {
    [join(folder, 'Cargo.toml')]: `[package]\nname = "${name}"\nversion = "0.1.0"\nedition = "2021"\n${more}`,
    [join(folder, 'src/lib.rs')]: source,
  }
}

/** A window through the daemon on a real rust-analyzer that has loaded, with one file open. */
export async function rustWindow(box, { options = QUICK, file = 'src/lib.rs', params, ...more } = {}) {
  const window = box.client({ args: ['--server-path', installed('rust-analyzer')], ...more })
  window.handlers['workspace/configuration'] = () => [options]
  await window.initialize({ ...params, initializationOptions: options })
  window.open(file)
  await quiescent(window)
  return window
}

/** The type of a variable by the first answer, or nothing if the server does not know it. */
export async function typeOf(window, file, name) {
  return new RegExp(`${name}: (\\w+)`).exec(await window.hover(file, name))?.[1]
}
