// Build scripts and procedural macros: the local code that a load runs, and what Cargo has recorded about it.
import { basename, dirname, join, resolve } from 'node:path'
import { dig } from '../../../protocol/json.js'
import { entriesOf, statOrNothing } from '../../../system/files.js'
import { system } from '../../../system/system.js'
import type { Project } from '../habits.js'
import { dependenciesOf, MANIFEST, ownerOf, readManifest, workspaceOf, type Manifest } from './manifests.js'
import { workspaceFoldersOf } from './packages.js'
import { merged, profilesOf, recordsIn, type Records } from './records.js'

/**
 * rust-analyzer reports a build at most this long after Cargo has started it, so a script may seem to begin earlier.
 */
const REPORT_LAG_MS = 1000

/** Whether the path lies in a build script's `OUT_DIR`, which rust-analyzer watches too. */
export function isOutput(path: string): boolean {
  return /\/build\/[^/]+[-/][\da-f]{16}\/out(\/|$)/.test(system.paths.withSlashes(path))
}

export function buildScriptOf({ folder, toml }: Manifest): string | undefined {
  const build = dig(toml, 'package', 'build') ?? 'build.rs'
  return typeof build === 'string' && statOrNothing(join(folder, build)) ? join(folder, build) : undefined
}

/** The folders in which Cargo has compiled and run a package's script, for one profile. */
function unitsOf({ toml }: Manifest, profile: string): string[] {
  const name = dig(toml, 'package', 'name')
  return entriesOf(join(profile, 'build')).filter((path) => basename(path).replace(/-\w+$/, '') === name)
}

/** What Cargo has recorded of a package's script: `sources` has the files that it was compiled from. */
export function recordsOf(manifest: Manifest, project: Project): Records {
  const all = workspaceFoldersOf(project).flatMap((folder) =>
    profilesOf(folder, project)
      .flatMap((profile) => unitsOf(manifest, profile))
      .flatMap((unit) => recordsIn(unit, folder)),
  )
  return merged(all)
}

/** When the script last began and ended, for each profile and platform. Cargo notes no end for one that failed. */
function runsOf(manifest: Manifest, project: Project, since: number | undefined): [number, number][] {
  const timeOf = (unit: string, name: string): number => statOrNothing(join(unit, name))?.mtimeMs ?? -Infinity
  const profiles = workspaceFoldersOf(project).flatMap((folder) => profilesOf(folder, project))
  const units = profiles.flatMap((profile) => unitsOf(manifest, profile))
  return units.flatMap((unit): [number, number][] => {
    if (!statOrNothing(join(unit, 'out'))) return []
    const [start, end] = [timeOf(unit, 'invoked.timestamp'), timeOf(unit, 'root-output')]
    if (end >= start) return [[start, end]]
    return since !== undefined && start >= since - REPORT_LAG_MS ? [[start, Infinity]] : []
  })
}

/**
 * The files that a build script wrote as it ran. Cargo compiles a package after its script has ended, so the build
 * includes such a file even if someone else wrote it at that time.
 */
export function writtenByBuild(project: Project, paths: string[], since: number | undefined): string[] {
  const tests = new Map<string, (path: string) => boolean>()
  const testFor = (manifest: Manifest): ((path: string) => boolean) => {
    const script = buildScriptOf(manifest)
    const runs = script ? runsOf(manifest, project, since) : []
    return (path) => {
      const time = (statOrNothing(path) ?? statOrNothing(dirname(path)))?.ctimeMs ?? NaN
      if (!runs.some(([start, end]) => start <= time && time <= end)) return false
      const { declared, sources } = recordsOf(manifest, project)
      // The script's own inputs were read before the write, so a change to them does need a new build.
      const inputs = [script, join(manifest.folder, MANIFEST), ...sources]
      return !inputs.includes(path) && !declared.some((name) => resolve(manifest.folder, name) === path)
    }
  }
  return paths.filter((path) => {
    if (isOutput(path)) return true
    const manifest = ownerOf(path)
    if (!manifest) return false
    const test = tests.get(manifest.folder) ?? testFor(manifest)
    tests.set(manifest.folder, test)
    return test(path)
  })
}

/** These packages, and the local ones that they use. */
function withDependencies(start: string[]): Set<string> {
  const folders = new Set(start)
  for (const folder of folders) {
    const manifest = readManifest(folder)
    for (const path of manifest ? dependenciesOf(manifest, workspaceOf(manifest), ['dependencies']) : [])
      folders.add(path)
  }
  return folders
}

/** The folders of the local packages whose code runs as a macro is expanded. */
export function macroPackages(manifests: Manifest[]): Set<string> {
  const isMacro = ({ toml }: Manifest): boolean =>
    Boolean(dig(toml, 'lib', 'proc-macro') ?? dig(toml, 'lib', 'proc_macro'))
  return withDependencies(manifests.filter(isMacro).map(({ folder }) => folder))
}

/** The folders of all local packages whose code runs during a load: macros, and what macros and build scripts use. */
export function runningPackages(manifests: Manifest[]): Set<string> {
  const used = manifests.flatMap((each) => dependenciesOf(each, workspaceOf(each), ['build-dependencies']))
  return withDependencies([...macroPackages(manifests), ...used])
}
