// What Cargo has noted in its build folders of the files and variables that a build has read: the `rerun-if` lines
// of build scripts, and rustc's dep-info.
import { basename, dirname, join, resolve } from 'node:path'
import { ancestors, entriesOf, fileCache, statOrNothing } from '../../../system/files.js'
import { mapPaced, pause } from '../../../system/pace.js'
import { system } from '../../../system/system.js'
import type { Workspace } from './cargo.js'

/** A folder in which Cargo has compiled or run something of the package with this name. */
export interface Unit {
  name: string
  /** A script's `OUT_DIR`, the folder with the times of its run, and the file with what it has printed. */
  out: string
  log: string
  printed: string
  depInfo: string
}

/** A run of a build script that has succeeded. */
export interface Run extends Unit {
  /** Whether the script has printed any `rerun-if` line, even if only for variables. */
  declares: boolean
  /** The paths in the `rerun-if-changed` lines, as the script wrote them. */
  declared: string[]
  variables: string[]
  endedAt: number
}

export interface Records {
  units: Unit[]
  /** The latest last. */
  runs: Run[]
  /** By a crate's root file, the files that rustc has read for it. */
  sources: Map<string, string[]>
  /** The variables that rustc has read. */
  variables: string[]
}

/** Cargo ends the folder of a registry or a git dependency with a hash, which no project's `registry/src` has. */
const LIBRARY =
  /\/(registry\/src|git\/checkouts)\/[^/]*-[\da-f]{16}\/|\/lib\/rustlib\/src\/rust\/|^\/usr\/src\/rustc-[^/]+\//

export function isLibrary(path: string): boolean {
  return LIBRARY.test(system.paths.withSlashes(path))
}

export function isVendored(path: string): boolean {
  return ancestors(dirname(path)).some((folder) => statOrNothing(join(folder, '.cargo-checksum.json')))
}

/** Matches the end of a build script's `OUT_DIR`: in a path, a URI or JSON. */
export const OUTPUT = /[\\/]build[\\/]+[^\\/"]+(?:-|[\\/]+)[\da-f]{16}[\\/]+out(?![\w.-])/

/** Whether the path lies in an `OUT_DIR`, which rust-analyzer watches too. */
export const isOutput = (path: string): boolean => OUTPUT.test(path)

/* eslint-disable no-restricted-syntax -- A file event is judged at once, by these few folders of Cargo's own. */

/** One folder for each profile and platform. rust-analyzer never uses `--release`. */
export const profilesOf = ({ buildFolders }: Pick<Workspace, 'buildFolders'>): string[] =>
  buildFolders
    .flatMap(entriesOf)
    .flatMap((folder) => (basename(folder) === 'release' ? [] : [folder, join(folder, 'debug')]))

/** Cargo's older layout has `build/NAME-HASH` for scripts alone, and its newer one `build/NAME/HASH` for all. */
export function unitsAt(path: string): Unit[] {
  const name = /^(.+)-[\da-f]{16}$/.exec(basename(path))?.[1]
  if (name) return [{ name, out: join(path, 'out'), log: path, printed: join(path, 'output'), depInfo: path }]
  return entriesOf(path).map((folder) => {
    const [out, log] = [join(folder, 'out'), join(folder, 'run')]
    return { name: basename(path), out, log, printed: join(log, 'stdout'), depInfo: out }
  })
}

const unitFoldersOf = (workspace: Workspace): string[] =>
  profilesOf(workspace).flatMap((profile) => entriesOf(join(profile, 'build')))

/* eslint-enable no-restricted-syntax */

/** The units of the packages with these names. */
export const unitsNamed = (workspace: Workspace, names: Set<string>): Unit[] =>
  unitFoldersOf(workspace)
    .filter((path) => names.has(basename(path).replace(/-[\da-f]{16}$/, '')))
    .flatMap(unitsAt)

/** The unit that has this `OUT_DIR`. */
export const unitOf = (out: string): Unit | undefined =>
  unitsAt(/^[\da-f]{16}$/.test(basename(dirname(out))) ? dirname(dirname(out)) : dirname(out)).find(
    (unit) => unit.out === out,
  )

/** When a script last began and ended. Cargo notes no end for one that failed. */
export const timesOf = ({ log }: Unit): number[] =>
  ['invoked.timestamp', 'root-output'].map((name) => statOrNothing(join(log, name))?.mtimeMs ?? 0)

const found = (text: string, pattern: RegExp): string[] =>
  [...text.matchAll(pattern)].map(([, it = '']) => it)

/** Each source has a line of its own that ends in a colon. The crate's root comes first. */
export function sourcesInDepInfo(text: string): string[] {
  return found(text, /^([^#\n].*):$/gm).map((source) => source.replaceAll('\\ ', ' '))
}

const declarationsAt = fileCache((bytes) => ({
  declares: /^cargo::?rerun-if-/m.test(String(bytes)),
  declared: found(String(bytes), /^cargo::?rerun-if-changed=(.*)$/gm),
  variables: found(String(bytes), /^cargo::?rerun-if-env-changed=(.*)$/gm),
}))

const depInfoAt = fileCache((bytes) => ({
  sources: sourcesInDepInfo(String(bytes)),
  variables: found(String(bytes), /^# env-dep:([^=\n]+)/gm),
}))

export async function recordsOf(workspaces: Workspace[]): Promise<Records> {
  const records: Records = { units: [], runs: [], sources: new Map(), variables: [] }
  for (const workspace of workspaces) {
    const folders = profilesOf(workspace).map((profile) => join(profile, 'deps'))
    for (const unit of (await mapPaced(unitFoldersOf(workspace), unitsAt)).flat()) {
      await pause()
      const declarations = declarationsAt(unit.printed)
      records.units.push(unit)
      if (declarations) records.runs.push({ ...unit, ...declarations, endedAt: timesOf(unit)[1] ?? 0 })
      else folders.push(unit.depInfo)
    }
    for (const file of (await mapPaced(folders, entriesOf)).flat().filter((path) => path.endsWith('.d'))) {
      await pause()
      const { sources = [], variables = [] } = depInfoAt(file) ?? {}
      const paths = sources.map((each) => system.paths.canonical(resolve(workspace.folder, each)))
      if (paths[0])
        records.sources.set(paths[0], [...new Set(paths.concat(records.sources.get(paths[0]) ?? []))])
      records.variables.push(...variables)
    }
  }
  records.runs.sort((a, b) => a.endedAt - b.endedAt)
  return records
}
