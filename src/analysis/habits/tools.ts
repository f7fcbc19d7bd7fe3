// What is known of the tools around servers. It applies whichever server runs: a wrapper script may hide the
// server's name, and a Python or C++ project may contain a Rust one.
import { basename, dirname, join } from 'node:path'
import { exists, readOrNothing } from '../../system/files.js'
import { MANIFEST } from './rust-analyzer/manifests.js'

/** Each of these is one executable behind many names, and runs the program whose name it was called by. */
export const VERSION_MANAGERS = /^(rustup|mise|proto|volta-shim|snap|busybox)$/

/** rust-analyzer's flag for its log. The value changes no answer, so windows may differ in it. */
export const LOG_FLAG = '--log-file'

/** The options whose value is a list in which the order means nothing. */
export const UNORDERED_OPTIONS: string[] = ['cargo.features']

/** Cargo puts one of these in a target or build folder, or in a profile's folder there, before it builds. */
export const OUTPUT_MARKS: string[] = ['.rustc_info.json', '.cargo-lock', '.cargo-build-lock']

const TAG = 'CACHEDIR.TAG'

/** False if `isBuildOutput` has nothing to say of a folder with these entries. */
export function mayBeBuildOutput(folder: string, names: string[]): boolean {
  return basename(folder) === 'target' || [TAG, ...OUTPUT_MARKS].some((name) => names.includes(name))
}

/**
 * Whether a folder is Cargo's output. False for a `target` that is ordinary source, such as a module; undefined for
 * a folder that has neither the name nor the contents of output.
 */
export function isBuildOutput(folder: string): boolean | undefined {
  const tag = join(folder, TAG)
  if (OUTPUT_MARKS.some((name) => exists(join(folder, name))) || readOrNothing(tag).includes('by cargo'))
    return true
  if (basename(folder) !== 'target') return undefined
  return exists(join(dirname(folder), MANIFEST)) || exists(tag)
}
