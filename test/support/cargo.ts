// Pieces of Cargo projects whose answers depend on what a load reads, and ways to see what a server runs.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { crate, installed, QUICK } from './real.js'

export const VIRTUAL = (...members) => `[workspace]\nresolver = "2"\nmembers = ${JSON.stringify(members)}\n`

/** Loads in about a second, and yet runs macros: it has a sysroot, but not the library's source. */
export const WITH_MACROS = { ...QUICK, cargo: { sysrootSrc: '/nowhere' } }

/** What the server takes from the library. rustc would refuse it. */
export const BUILT_IN = ['include', 'concat', 'env', 'compile_error']
  .map((name) => `#[rustc_builtin_macro]\nmacro_rules! ${name} { () => {} }\n`)
  .join('')

/** `probe` is a u64 under this condition, and else a u8. */
export const byCfg = (cfg) =>
  `#[cfg(${cfg})]\ntype T = u64;\n#[cfg(not(${cfg}))]\ntype T = u8;\npub fn f(x: T) {\n    let probe = x;\n}\n`

/** `probe` has the type `T` that these items define. */
export const probing = (items) => `${items}\npub fn f(x: T) {\n    let probe = x;\n}\n`

/** A macro `make!` in this folder, which expands to the text that a Rust expression gives. */
export const macro = (folder, text) =>
  crate(
    `#[proc_macro]\npub fn make(input: proc_macro::TokenStream) -> proc_macro::TokenStream {\n    let _ = &input;\n    (${text}).parse().unwrap()\n}\n`,
    '[lib]\nproc-macro = true\n',
    folder,
  )

/** A crate `dep` in two versions, in a folder that stands in for crates.io. Its `T` is u8 in the first and u64 in the second. */
export function registry(folder) {
  const version = (number, type) => ({
    [`${folder}/dep-${number}/Cargo.toml`]: `[package]\nname = "dep"\nversion = "${number}"\nedition = "2021"\n`,
    [`${folder}/dep-${number}/src/lib.rs`]: `pub type T = ${type};\n`,
    [`${folder}/dep-${number}/.cargo-checksum.json`]: '{"files":{}}',
  })
  return { ...version('1.0.0', 'u8'), ...version('1.1.0', 'u64') }
}

export const useRegistry = (folder) =>
  `[source.crates-io]\nreplace-with = "local"\n[source.local]\ndirectory = "${folder}"\n`

/** These crates as a registry's, for a project that depends on them by their version. */
export function published(...crates) {
  const files = Object.entries(Object.assign({}, ...crates)).flatMap(([path, text]) => [
    [`../registry/${path}`, text],
    [`../registry/${path.split(/[\\/]/)[0]}/.cargo-checksum.json`, '{"files":{}}'],
  ])
  return { ...Object.fromEntries(files), '../.cargo/config.toml': useRegistry('registry') }
}

export async function cargo(box, ...args) {
  const { code, stderr } = await box.run(args, { command: installed('cargo') })
  if (code !== 0) throw new Error(stderr)
}

/** Puts a `cargo` first on the sandbox's PATH that notes each run. Returns a function that lists them. */
export function watchCargo(box) {
  const log = join(box.folder, 'cargo-runs')
  // The server prefers rustup's proxy, if Cargo's home has one.
  box.env.CARGO_HOME = join(box.home, '.cargo')
  box.script('cargo', `echo "$1" >> "${log}"\nexec "${installed('cargo')}" "$@"`)
  return () => (existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n') : [])
}

/** A Rust expression for the hash of the commit that is checked out. */
export const ASKS_GIT =
  'String::from_utf8(std::process::Command::new("git").args(["rev-parse", "HEAD"]).output().unwrap().stdout).unwrap().trim()'
