// Snapshots of the files that rust-analyzer reads only once, so that only a new process notices a change in them.
import { basename, dirname, join, resolve } from 'node:path'
import { isObject } from '../../../protocol/json.js'
import {
  ancestors,
  entriesBelow,
  entriesOf,
  readOrNothing,
  signatureAt,
  statOrNothing,
} from '../../../system/files.js'
import type { Project } from '../habits.js'
import { MANIFEST, PROJECT_FILES, readToml } from './manifests.js'
import { packagesOf, workspaceFoldersOf } from './packages.js'
import { SETTINGS } from './settings.js'
import { cargoConfigsOf, findTool, rustupHome, TOOLCHAIN_FILES } from './toolchain.js'
import { SETTINGS_FILE, userSettingsFile } from './user-settings.js'

/** By path, the text or the signature of some files. A missing file has no entry. */
export type Snapshot = Map<string, string>

/** A discover command may read any file. In a tree with more entries, only those nearest to the root are compared. */
const MAX_DISCOVERY_ENTRIES = 5000
const NEVER_READ =
  /^(\.git|\.hg|\.jj|\.sl|node_modules|target|buck-out|bazel-.*)$|\.(rs|md|log|sw.)$|^\.#|[~#]$/

function snapshot(paths: string[], stateOf: (path: string) => string): Snapshot {
  return new Map(paths.filter((path) => statOrNothing(path)?.isFile()).map((path) => [path, stateOf(path)]))
}

export const textsOf = (paths: string[]): Snapshot =>
  snapshot(paths, (path) => readOrNothing(path).toString('latin1'))
export const signaturesOf = (paths: string[]): Snapshot => snapshot(paths, signatureAt)

export function firstDifference(a: Snapshot, b: Snapshot): string | undefined {
  return [...a.keys(), ...b.keys()].find((path) => a.get(path) !== b.get(path))
}

function stringsOf(value: unknown): string[] {
  if (typeof value === 'string') return [value]
  return Array.isArray(value) || isObject(value) ? Object.values(value).flatMap(stringsOf) : []
}

/** What settings and Cargo's configuration may name: a target's JSON, another configuration, a command's script. */
function namedBy(project: Project, folders: string[], configs: string[]): string[] {
  const settings = stringsOf(SETTINGS.load(project.options))
  return [
    ...folders.flatMap((folder) => settings.map((name) => resolve(folder, name))),
    ...configs.flatMap((file) =>
      stringsOf(readToml(file)).flatMap((name) => [resolve(file, '..', name), resolve(file, '../..', name)]),
    ),
  ].filter((path) => basename(path) !== MANIFEST && !path.endsWith('.rs'))
}

/** In a project without Cargo, another tool builds the macros, and `rust-project.json` names their libraries. */
function macroLibraries(projectFile: string): string[] {
  const named = readOrNothing(projectFile)
    .toString()
    .matchAll(/"proc_macro_dylib_path"\s*:\s*"([^"]+)"/g)
  return [...named].map(([, path = '']) => resolve(dirname(projectFile), path))
}

export function configurationOf(project: Project): Snapshot {
  const { root, env } = project
  const folders = [...new Set([root, ...workspaceFoldersOf(project)])]
  const above = (names: string[]): string[] =>
    [...new Set(folders.flatMap(ancestors))].flatMap((folder) => names.map((name) => join(folder, name)))
  const configs = [...new Set(folders.flatMap((folder) => cargoConfigsOf(folder, env)))]
  const named = namedBy(project, folders, configs)
  const projectFiles = [
    ...above(PROJECT_FILES),
    ...named.filter((path) => PROJECT_FILES.includes(basename(path))),
  ]
  const toolchains = entriesOf(join(rustupHome(env), 'toolchains'))
  return new Map([
    ...signaturesOf([
      ...named,
      ...projectFiles.flatMap(macroLibraries),
      ...['cargo', 'rustc'].map((name) => findTool(name, env) ?? ''),
      ...toolchains.map((path) => join(path, 'lib/rustlib/components')),
    ]),
    ...textsOf([
      ...configs,
      ...projectFiles,
      ...above(TOOLCHAIN_FILES),
      join(rustupHome(env), 'settings.toml'),
      userSettingsFile(env),
      ...[...folders, ...packagesOf(project).keys()].map((folder) => join(folder, SETTINGS_FILE)),
    ]),
  ])
}

/** Every file that the command of `workspace.discoverConfig` may have read; none without that setting. */
export function discoveryInputsOf({ root, options }: Project): Snapshot {
  if (!('workspace.discoverConfig' in SETTINGS.load(options))) return new Map()
  return signaturesOf(entriesBelow(root, MAX_DISCOVERY_ENTRIES, (path) => !NEVER_READ.test(basename(path))))
}
