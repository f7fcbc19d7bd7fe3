// Snapshots of the files that tell rust-analyzer what to load. It reads some at each load, and others only once.
import { basename, dirname, join, resolve } from 'node:path'
import { isObject } from '../../../protocol/json.js'
import {
  ancestors,
  entriesBelow,
  entriesOf,
  readOrNothing,
  signatureOf,
  statOrNothing,
} from '../../../system/files.js'
import { pause } from '../../../system/pace.js'
import type { Project } from '../habits.js'
import type { Workspace } from './cargo.js'
import { LOCK, MANIFEST, PROJECT_FILES, readToml } from './manifests.js'
import { entryFoldersOf, packagesOf, workspaceFoldersOf } from './packages.js'
import { SETTINGS } from './settings.js'
import { cargoConfigsOf, findTool, rustupHome, TOOLCHAIN_FILES } from './toolchain.js'
import { SETTINGS_FILE, userSettingsFile } from './user-settings.js'

/** By path, the text or the signature of some files. A missing file has no entry. */
export type Snapshot = Map<string, string>

/** A discover command may read any file. In a tree with more entries, only those nearest to the root are compared. */
const MAX_DISCOVERY_ENTRIES = 5000
const NEVER_READ =
  /^(\.git|\.hg|\.jj|\.sl|node_modules|target|buck-out|bazel-.*)$|\.(rs|md|log|sw.)$|^\.#|[~#]$/

/** The state of a file that has been written since the time that a snapshot is to show. It equals no real one. */
const OVERTAKEN = '\0'

/** The files as they were at the time `at`, in milliseconds since 1970. Some count by their text. */
async function snapshot(bySignature: string[], byText: string[], at: number): Promise<Snapshot> {
  const [states, texts] = [new Map() as Snapshot, new Set(byText)]
  for (const path of new Set([...bySignature, ...texts])) {
    await pause()
    const stats = statOrNothing(path)
    if (!stats?.isFile()) continue
    const isOvertaken = stats.ctimeMs > at + 1 && stats.ctimeMs <= Date.now() + 1
    const state = texts.has(path) ? readOrNothing(path).toString('latin1') : signatureOf(stats)
    states.set(path, isOvertaken ? OVERTAKEN : state)
  }
  return states
}

export function firstDifference(a: Snapshot, b: Snapshot): string | undefined {
  return [...a.keys(), ...b.keys()].find((path) => a.get(path) !== b.get(path))
}

function stringsOf(value: unknown): string[] {
  if (typeof value === 'string') return [value]
  return Array.isArray(value) || isObject(value) ? Object.values(value).flatMap(stringsOf) : []
}

const isConfig = (path: string): boolean => /(\.toml|config)$/.test(path)
const isNamed = (path: string): boolean => basename(path) !== MANIFEST && !path.endsWith('.rs')

/** Cargo's config files for these folders, and the files that they name: a target's JSON, a script, another config. */
export function cargoConfigurationOf(folders: string[], { env }: Project): string[] {
  const files = new Set(folders.flatMap((folder) => cargoConfigsOf(folder, env)))
  for (const file of files)
    for (const name of isConfig(file) ? stringsOf(readToml(file)) : [])
      for (const path of [resolve(file, '..', name), resolve(file, '../..', name)])
        if (isNamed(path) && statOrNothing(path)?.isFile()) files.add(path)
  return [...files]
}

/** What a reload reads anew. */
export async function structureOf(
  project: Project,
  workspaces: Workspace[] = [],
  at = Infinity,
): Promise<Snapshot> {
  const folders = workspaceFoldersOf(project)
  const local = workspaces.flatMap(({ packages }) =>
    packages.flatMap((each) => (each.isLocal ? each.folder : [])),
  )
  const configs = cargoConfigurationOf([project.root, ...folders], project)
  const texts = [
    ...configs.filter(isConfig),
    ...[...(await packagesOf(project)).keys(), ...local].map((folder) => join(folder, MANIFEST)),
    ...folders.map((folder) => join(folder, LOCK)),
  ]
  return snapshot(configs, texts, at)
}

/** In a project without Cargo, another tool builds the macros, and `rust-project.json` names their libraries. */
function macroLibraries(projectFile: string): string[] {
  const named = readOrNothing(projectFile)
    .toString()
    .matchAll(/"proc_macro_dylib_path"\s*:\s*"([^"]+)"/g)
  return [...named].map(([, path = '']) => resolve(dirname(projectFile), path))
}

/** What only a new process reads. That includes which manifests the load starts from. */
export async function configurationOf(project: Project, at = Infinity): Promise<Snapshot> {
  const { root, env } = project
  const folders = [...new Set([root, ...workspaceFoldersOf(project)])]
  const above = (names: string[]): string[] =>
    [...new Set(folders.flatMap(ancestors))].flatMap((folder) => names.map((name) => join(folder, name)))
  const settings = stringsOf(SETTINGS.load(project.options))
  const named = folders.flatMap((folder) => settings.map((name) => resolve(folder, name))).filter(isNamed)
  const projectFiles = [
    ...above(PROJECT_FILES),
    ...named.filter((path) => PROJECT_FILES.includes(basename(path))),
  ]
  const toolchains = entriesOf(join(rustupHome(env), 'toolchains'))
  const entries = entryFoldersOf(project).map((folder) => [join(folder, MANIFEST), ''] as const)
  const others = [
    ...named,
    ...projectFiles.flatMap(macroLibraries),
    ...['cargo', 'rustc'].map((name) => findTool(name, env) ?? ''),
    ...toolchains.map((path) => join(path, 'lib/rustlib/components')),
  ]
  const texts = [
    ...projectFiles,
    ...above(TOOLCHAIN_FILES),
    join(rustupHome(env), 'settings.toml'),
    userSettingsFile(env),
    ...[...folders, ...(await packagesOf(project)).keys()].map((folder) => join(folder, SETTINGS_FILE)),
  ]
  return new Map([...entries, ...(await snapshot(others, texts, at))])
}

/** Every file that the command of `workspace.discoverConfig` may have read; none without that setting. */
export async function discoveryInputsOf({ root, options }: Project, at = Infinity): Promise<Snapshot> {
  if (!('workspace.discoverConfig' in SETTINGS.load(options))) return new Map()
  const paths = await entriesBelow(root, MAX_DISCOVERY_ENTRIES, (path) => !NEVER_READ.test(basename(path)))
  return snapshot(paths, [], at)
}
