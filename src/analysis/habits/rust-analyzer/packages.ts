// The local packages of a project, and their targets.
import { dirname, join, relative, resolve } from 'node:path'
import { dig } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { ancestors, entriesOf, exists, statOrNothing } from '../../../system/files.js'
import { filterPaced, mapPaced, pause } from '../../../system/pace.js'
import { system } from '../../../system/system.js'
import type { Project } from '../habits.js'
import {
  dependenciesOf,
  membersOf,
  patchesOf,
  readManifest,
  workspaceAbove,
  workspaceOf,
  type Manifest,
} from './manifests.js'

export const TARGET_KINDS: string[] = ['lib', 'bin', 'test', 'example', 'bench']
/** Cargo makes a target of each of these files, and of each file or `main.rs` in these folders. */
const TARGET_FILES = ['build.rs', 'src/lib.rs', 'src/main.rs']
const TARGET_FOLDERS = ['src/bin', 'tests', 'examples', 'benches']
const IN_TARGET_FOLDER = new RegExp(`^(${TARGET_FOLDERS.join('|')})/[^/]+(\\.rs|/main\\.rs)$`)

/** The folders of the manifests from which rust-analyzer starts its load. */
export function entryFoldersOf({ root, options }: Project): string[] {
  const linked = dig(options, 'linkedProjects')
  const paths = Array.isArray(linked) ? linked.filter((path) => typeof path === 'string') : []
  if (paths.length > 0) return paths.map((path) => dirname(resolve(root, path)))
  const nearest = ancestors(root).find((folder) => readManifest(folder))
  // eslint-disable-next-line no-restricted-syntax -- It is one folder, and no project's.
  return nearest ? [nearest] : entriesOf(root).filter((folder) => readManifest(folder))
}

/** The folders in which rust-analyzer runs Cargo. Each has a lock file and a target folder. */
export function workspaceFoldersOf(project: Project): string[] {
  const folders = entryFoldersOf(project).map((folder) => {
    const manifest = readManifest(folder)
    return (manifest && workspaceAbove(manifest)) ?? folder
  })
  return [...new Set(folders)]
}

/** By folder, the local packages that a load would read. One that is named but has no manifest maps to undefined. */
export async function packagesOf(project: Project): Promise<Map<string, Manifest | undefined>> {
  const packages = new Map<string, Manifest | undefined>(
    entryFoldersOf(project).map((folder) => [folder, undefined]),
  )
  for (const folder of packages.keys()) {
    await pause()
    const manifest = readManifest(folder)
    if (!manifest) continue
    packages.set(folder, manifest)
    const workspace = workspaceOf(manifest)
    const named = [
      ...(await filterPaced(membersOf(manifest), Boolean)),
      ...dependenciesOf(manifest, workspace),
      ...patchesOf(manifest),
      ...(workspace ? [workspace.folder] : []),
    ]
    for (const path of named) if (path && !packages.has(path)) packages.set(path, undefined)
  }
  return packages
}

export async function manifestsOf(project: Project): Promise<Manifest[]> {
  return [...(await packagesOf(project)).values()].filter((each) => each !== undefined)
}

function writtenTargets({ toml }: Manifest): string[] {
  const paths = TARGET_KINDS.flatMap((kind) => dig(toml, kind)).map((target) => dig(target, 'path'))
  return paths.filter((path) => typeof path === 'string')
}

/** The files that are targets if they exist, relative to the package's folder. */
function namedTargets(manifest: Manifest): string[] {
  return [...TARGET_FILES, ...writtenTargets(manifest)].map((path) => join(path))
}

/** The files that the manifest gives as targets' paths, and that do not exist. Cargo lists them all the same. */
export function missingTargetsOf(manifest: Manifest): string[] {
  const build = dig(manifest.toml, 'package', 'build')
  return [...writtenTargets(manifest), ...(typeof build === 'string' ? [build] : [])]
    .map((path) => resolve(manifest.folder, path))
    .filter((path) => !statOrNothing(path))
}

/** rust-analyzer reads all below a local package's folder, and below that of a target which lies elsewhere. */
export async function loadedFoldersOf(project: Project): Promise<string[]> {
  return (await manifestsOf(project)).flatMap((manifest) => [
    manifest.folder,
    ...writtenTargets(manifest)
      .map((path) => dirname(resolve(manifest.folder, path)))
      .filter((folder) => !isWithin(manifest.folder, folder)),
  ])
}

export function isTarget(folder: string, path: string): boolean {
  const manifest = readManifest(folder)
  const own = relative(folder, path)
  return (
    IN_TARGET_FOLDER.test(system.paths.withSlashes(own)) ||
    (!!manifest && namedTargets(manifest).includes(own))
  )
}

export async function targetsOf(manifest: Manifest): Promise<string[]> {
  const { folder } = manifest
  const found = TARGET_FOLDERS.map((name) => join(folder, name))
    .flatMap((each) => (exists(each) ? entriesOf(each) : []))
    .map((path) => (path.endsWith('.rs') ? path : join(path, 'main.rs')))
  return filterPaced([...namedTargets(manifest).map((path) => resolve(folder, path)), ...found], exists)
}

export async function allTargetsOf(manifests: Manifest[]): Promise<string[]> {
  return (await mapPaced(manifests, targetsOf)).flat()
}
