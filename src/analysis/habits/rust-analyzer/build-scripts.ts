// The local code that a load runs, and what Cargo has recorded of it.
import { basename, dirname, join, resolve } from 'node:path'
import { dig, digPath } from '../../../protocol/json.js'
import { ancestors, entriesOf, readOrNothing, statOrNothing } from '../../../system/files.js'
import type { Project } from '../habits.js'
import {
  dependenciesOf,
  MANIFEST,
  ownerOf,
  readManifest,
  readToml,
  workspaceOf,
  type Manifest,
} from './manifests.js'
import { CARGO_CONFIGS, cargoHome } from './toolchain.js'

/** The server reports a build this much after its start at most. */
const REPORT_LAG_MS = 1000

export interface Records {
  /** Whether the script has told Cargo on what it depends, be that only variables. */
  declares: boolean
  /** The paths among that, as it wrote them. */
  declared: string[]
  /** The files that it was compiled from. */
  sources: string[]
}

/** Whether it lies in a script's `OUT_DIR`, which the server watches too. */
export function isOutput(path: string): boolean {
  return /\/build\/[^/]+[-/][\da-f]{16}\/out(\/|$)/.test(path)
}

export function buildScriptOf({ folder, toml }: Manifest): string | undefined {
  const build = dig(toml, 'package', 'build') ?? 'build.rs'
  return typeof build === 'string' && statOrNothing(join(folder, build)) ? join(folder, build) : undefined
}

/** What Cargo's configuration says, relative to the folder that holds `.cargo`. */
function configuredTarget({ root, env }: Project): string | undefined {
  const files = ancestors(root).flatMap((folder) => CARGO_CONFIGS.map((name) => join(folder, name)))
  for (const file of [...files, join(cargoHome(env), 'config.toml')]) {
    const path = digPath(readToml(file), 'build.target-dir')
    if (typeof path === 'string') return resolve(dirname(dirname(file)), path)
  }
  return undefined
}

function targetFolder(project: Project): string {
  const { root, env, options } = project
  const usual = resolve(
    root,
    env.CARGO_TARGET_DIR ?? env.CARGO_BUILD_TARGET_DIR ?? configuredTarget(project) ?? 'target',
  )
  const own = digPath(options, 'cargo.targetDir')
  return typeof own === 'string' ? resolve(root, own) : own === true ? join(usual, 'rust-analyzer') : usual
}

/** The folders in which Cargo has compiled and run a package's script, for one profile. */
function unitsOf({ toml }: Manifest, profile: string): string[] {
  const name = dig(toml, 'package', 'name')
  return entriesOf(join(profile, 'build')).filter((path) => basename(path).replace(/-\w+$/, '') === name)
}

export function recordsOf(manifest: Manifest, project: Project): Records {
  const files = unitsOf(manifest, join(targetFolder(project), 'debug')).flatMap(entriesOf)
  const textOf = (name: RegExp): string =>
    files.flatMap((path) => (name.test(path) ? readOrNothing(path).toString() : [])).join('\n')
  const output = textOf(/\/output$/)
  return {
    declares: /^cargo::?rerun-if-/m.test(output),
    declared: [...output.matchAll(/^cargo::?rerun-if-changed=(.*)$/gm)].map(([, path = '']) => path),
    // In dep-info, each source has a line of its own that ends in a colon.
    sources: [...textOf(/\.d$/).matchAll(/^([^#].*):$/gm)].map(([, path = '']) =>
      resolve(project.root, path.replaceAll('\\ ', ' ')),
    ),
  }
}

/** When the script last began and ended, for each profile and platform. Cargo notes no end for one that failed. */
function runsOf(manifest: Manifest, project: Project, since: number | undefined): [number, number][] {
  const timeOf = (unit: string, name: string): number => statOrNothing(join(unit, name))?.mtimeMs ?? -Infinity
  const profiles = entriesOf(targetFolder(project)).flatMap((folder) => [folder, join(folder, 'debug')])
  const units = profiles.flatMap((profile) => unitsOf(manifest, profile))
  return units.flatMap((unit): [number, number][] => {
    if (!statOrNothing(join(unit, 'out'))) return []
    const [start, end] = [timeOf(unit, 'invoked.timestamp'), timeOf(unit, 'root-output')]
    if (end >= start) return [[start, end]]
    return since !== undefined && start >= since - REPORT_LAG_MS ? [[start, Infinity]] : []
  })
}

/** Cargo compiles a package after its script has ended, and so takes in such a file whoever has written it. */
export function writtenByBuild(project: Project, paths: string[], since: number | undefined): string[] {
  const tests = new Map<string, (path: string) => boolean>()
  const testFor = (manifest: Manifest): ((path: string) => boolean) => {
    const script = buildScriptOf(manifest)
    const runs = script ? runsOf(manifest, project, since) : []
    return (path) => {
      const time = (statOrNothing(path) ?? statOrNothing(dirname(path)))?.ctimeMs ?? NaN
      if (!runs.some(([start, end]) => start <= time && time <= end)) return false
      const { declared, sources } = recordsOf(manifest, project)
      // The script has read these too early.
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

/** The folders of the packages whose code runs during a load: macros, and what those and build scripts use. */
export function runningPackages(manifests: Manifest[]): Set<string> {
  const isMacro = ({ toml }: Manifest): boolean =>
    Boolean(dig(toml, 'lib', 'proc-macro') ?? dig(toml, 'lib', 'proc_macro'))
  const folders = new Set([
    ...manifests.filter(isMacro).map(({ folder }) => folder),
    ...manifests.flatMap((each) => dependenciesOf(each, workspaceOf(each), ['build-dependencies'])),
  ])
  for (const folder of folders) {
    const manifest = readManifest(folder)
    for (const path of manifest ? dependenciesOf(manifest, workspaceOf(manifest), ['dependencies']) : [])
      folders.add(path)
  }
  return folders
}
