// What is known of the tools around servers. It applies whichever server runs: a wrapper script may hide the
// server's name, and a Python or C++ project may contain a Rust one.
import { existsSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { readOrNothing } from '../../system/files.js'
import { MANIFEST } from './rust-analyzer/manifests.js'

/** Each of these is one executable behind many names, and runs the program whose name it was called by. */
export const VERSION_MANAGERS = /^(rustup|mise|proto|volta-shim|snap|busybox)$/

/** rust-analyzer's flag for its log. The value changes no answer, so windows may differ in it. */
export const LOG_FLAG = '--log-file'

/** The options whose value is a list in which the order means nothing. */
export const UNORDERED_OPTIONS: string[] = ['cargo.features']

/** Cargo puts one of these in a target or build folder, or in a profile's folder there, before it builds. */
export const OUTPUT_MARKS: string[] = ['.rustc_info.json', '.cargo-lock', '.cargo-build-lock']

/**
 * Whether a folder is Cargo's output. False for a `target` that is ordinary source, such as a module; undefined for
 * a folder that has neither the name nor the contents of output.
 */
export function isBuildOutput(folder: string): boolean | undefined {
  const tag = join(folder, 'CACHEDIR.TAG')
  if (OUTPUT_MARKS.some((name) => existsSync(join(folder, name))) || readOrNothing(tag).includes('by cargo'))
    return true
  if (basename(folder) !== 'target') return undefined
  return existsSync(join(dirname(folder), MANIFEST)) || existsSync(tag)
}
