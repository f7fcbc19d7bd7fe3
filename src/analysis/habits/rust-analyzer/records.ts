// What Cargo has noted in its target folder of the files and variables that a build has read: the `rerun-if` lines
// of build scripts, and rustc's dep-info.
import { basename, dirname, isAbsolute, join, resolve } from 'node:path'
import { digPath } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { ancestors, entriesOf, fileCache, statOrNothing } from '../../../system/files.js'
import { system } from '../../../system/system.js'
import type { Project } from '../habits.js'
import { readToml } from './manifests.js'
import { workspaceFoldersOf } from './packages.js'
import { cargoConfigsOf } from './toolchain.js'

export interface Records {
  /** Whether a build script has printed any `rerun-if` line, even if only for variables. */
  declares: boolean
  /** The paths in the `rerun-if-changed` lines, as the script wrote them. */
  declared: string[]
  /** The files that rustc has read, apart from those of libraries. */
  sources: string[]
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

/** The `build.target-dir` of Cargo's configuration, which is relative to the folder that contains `.cargo`. */
function configuredTarget(workspace: string, { env }: Project): string | undefined {
  for (const file of cargoConfigsOf(workspace, env)) {
    const path = digPath(readToml(file), 'build.target-dir')
    if (typeof path === 'string') return resolve(dirname(dirname(file)), path)
  }
  return undefined
}

export function targetFolder(workspace: string, project: Project): string {
  const { env, options } = project
  const usual = resolve(
    workspace,
    env.CARGO_TARGET_DIR ?? env.CARGO_BUILD_TARGET_DIR ?? configuredTarget(workspace, project) ?? 'target',
  )
  const own = digPath(options, 'cargo.targetDir')
  return typeof own === 'string'
    ? resolve(workspace, own)
    : own === true
      ? join(usual, 'rust-analyzer')
      : usual
}

/**
 * The folders that Cargo builds a workspace in, for each profile and platform. rust-analyzer never uses `--release`.
 */
export function profilesOf(workspace: string, project: Project): string[] {
  return entriesOf(targetFolder(workspace, project))
    .flatMap((folder) => [folder, join(folder, 'debug')])
    .filter((folder) => basename(folder) !== 'release')
}

/** The folders in which Cargo has built or run a build script. */
export function scriptFoldersOf(workspace: string, project: Project): string[] {
  return profilesOf(workspace, project).flatMap((profile) => entriesOf(join(profile, 'build')))
}

/** Each source has a line of its own that ends in a colon. */
export function sourcesInDepInfo(text: string): string[] {
  return [...text.matchAll(/^([^#\n].*):$/gm)].map(([, source = '']) => source.replaceAll('\\ ', ' '))
}

const recordsAt = fileCache((bytes, path): Records => {
  const text = bytes.toString()
  const all = (pattern: RegExp): string[] => [...text.matchAll(pattern)].map(([, found = '']) => found)
  if (!path.endsWith('.d'))
    return {
      declares: /^cargo::?rerun-if-/m.test(text),
      declared: all(/^cargo::?rerun-if-changed=(.*)$/gm),
      sources: [],
      variables: all(/^cargo::?rerun-if-env-changed=(.*)$/gm),
    }
  return {
    declares: false,
    declared: [],
    sources: sourcesInDepInfo(text).filter((source) => !isLibrary(source)),
    variables: all(/^# env-dep:([^=\n]+)/gm),
  }
})

/** The records in one folder of a profile: `deps`, or a build script's folder. */
export function recordsIn(folder: string, workspace: string): Records[] {
  return entriesOf(folder).flatMap((path) => {
    const records = /\.d$|^output$/.test(basename(path)) ? recordsAt(path) : undefined
    return records ? { ...records, sources: records.sources.map((each) => resolve(workspace, each)) } : []
  })
}

export function merged(all: Records[]): Records {
  const union = (name: 'declared' | 'sources' | 'variables'): string[] => [
    ...new Set(all.flatMap((records) => records[name])),
  ]
  return {
    declares: all.some(({ declares }) => declares),
    declared: union('declared'),
    sources: union('sources'),
    variables: union('variables'),
  }
}

/**
 * The records of all packages, without build output. Relative `declared` paths are dropped, as their package is
 * unknown.
 */
export function allRecordsOf(project: Project): Records {
  return merged(
    workspaceFoldersOf(project).map((workspace) => {
      const target = targetFolder(workspace, project)
      const isInput = (path: string): boolean =>
        isAbsolute(path) && !isWithin(target, path) && !isLibrary(path)
      const folders = [
        ...profilesOf(workspace, project).map((profile) => join(profile, 'deps')),
        ...scriptFoldersOf(workspace, project),
      ]
      const records = merged(folders.flatMap((folder) => recordsIn(folder, workspace)))
      return {
        ...records,
        declared: records.declared.filter(isInput),
        sources: records.sources.filter(isInput),
      }
    }),
  )
}
