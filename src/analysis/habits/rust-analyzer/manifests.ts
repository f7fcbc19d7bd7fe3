// What Cargo makes of a tree of manifests, without running it.
import { dirname, join, relative, resolve } from 'node:path'
import { parse } from 'smol-toml'
import { hasWildcard, matcherOf } from '../../../protocol/glob.js'
import { dig, isObject, isStringList } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import {
  ancestors,
  entriesOf,
  fileCache,
  isLink,
  readOrNothing,
  statOrNothing,
} from '../../../system/files.js'
import { system } from '../../../system/system.js'
import type { Root } from '../habits.js'

export const MANIFEST = 'Cargo.toml'
export const LOCK = 'Cargo.lock'
export const PROJECT_FILES: string[] = ['rust-project.json', '.rust-project.json']
const MAX_GLOB_FOLDERS = 5000

export interface Manifest {
  folder: string
  text: string
  /** Undefined if it is not valid TOML. */
  toml: unknown
}

function parseOrNothing(text: string): unknown {
  try {
    return parse(text)
  } catch {
    // The file may be in the middle of being edited.
    return undefined
  }
}

export function readToml(path: string): unknown {
  return parseOrNothing(new TextDecoder().decode(readOrNothing(path)))
}

const manifestAt = fileCache((bytes, path): Manifest => {
  const text = new TextDecoder().decode(bytes)
  return { folder: dirname(path), text, toml: parseOrNothing(text) }
})

export function readManifest(folder: string): Manifest | undefined {
  return manifestAt(join(folder, MANIFEST))
}

/** The manifest that is nearest above a file. */
export function ownerOf(path: string): Manifest | undefined {
  for (const folder of ancestors(dirname(path))) {
    const manifest = readManifest(folder)
    if (manifest) return manifest
  }
  return undefined
}

function isWorkspace({ toml, text }: Manifest): boolean {
  return toml ? isObject(dig(toml, 'workspace')) : /^\s*\[\s*workspace\s*[\].]/m.test(text)
}

function listed(manifest: Manifest, key: string): string[] {
  const paths = dig(manifest.toml, 'workspace', key)
  return isStringList(paths) ? paths.map((path) => resolve(manifest.folder, path)) : []
}

/** As in Cargo, `exclude` does not apply to a member that is listed without a glob. */
function excludes(workspace: Manifest, folder: string): boolean {
  const covers = (key: string): boolean => listed(workspace, key).some((path) => isWithin(path, folder))
  return covers('exclude') && !covers('members')
}

/** The folder that `package.workspace` names. */
function pointer({ folder, toml }: Manifest): string | undefined {
  const path = dig(toml, 'package', 'workspace')
  return typeof path === 'string' ? resolve(folder, path) : undefined
}

/** Each member's folder, or the folder that its glob starts in. Only the manifest's own words are a glob. */
function patternsOf({ folder, toml }: Manifest): { top: string; globs: string[] }[] {
  const members = dig(toml, 'workspace', 'members')
  return (isStringList(members) ? members : []).map((member) => {
    const parts = system.paths.withSlashes(member).replace(/\/+$/, '').split('/')
    const globs = parts.splice(hasWildcard(member) ? parts.findIndex(hasWildcard) : parts.length)
    return { top: resolve(folder, parts.join('/')), globs }
  })
}

/** Yields each member that a workspace lists, and undefined for any other path that it had to look at. */
export function* membersOf(workspace: Manifest): Generator<string | undefined> {
  for (const { top, globs } of patternsOf(workspace)) {
    if (globs.length === 0) yield top
    const [matches, isDeep] = [matcherOf([globs.join('/') || '.']), globs.includes('**')]
    const folders: [path: string, depth: number][] = globs.length > 0 ? [[top, 1]] : []
    for (const [folder, depth] of folders)
      for (const path of entriesOf(folder)) {
        const mayEnter = isDeep ? !isLink(path) : depth < globs.length
        const isFolder = mayEnter && folders.length < MAX_GLOB_FOLDERS && statOrNothing(path)?.isDirectory()
        if (isFolder) folders.push([path, depth + 1])
        yield matches(relative(top, path)) ? path : undefined
      }
  }
}

function isListed(workspace: Manifest, folder: string): boolean {
  return patternsOf(workspace).some(({ top, globs }) =>
    globs.length === 0
      ? top === folder
      : isWithin(top, folder) && matcherOf([globs.join('/')])(relative(top, folder)),
  )
}

/** The folders in one table of dependencies. Those that say `workspace = true` are looked up in `workspace`. */
function pathsIn(table: unknown, owner: Manifest, workspace: Manifest | undefined): string[] {
  return Object.entries(isObject(table) ? table : {}).flatMap(([name, entry]) => {
    const isInherited = dig(entry, 'workspace') === true
    const source = isInherited ? workspace : owner
    const path = dig(isInherited ? dig(source?.toml, 'workspace', 'dependencies', name) : entry, 'path')
    return source && typeof path === 'string' ? [resolve(source.folder, path)] : []
  })
}

const KINDS = ['dependencies', 'dev-dependencies', 'build-dependencies']

/** The folders of a package's path dependencies, for any target. */
export function dependenciesOf(manifest: Manifest, workspace: Manifest | undefined): string[] {
  const targets = dig(manifest.toml, 'target')
  const tables = [manifest.toml, ...Object.values(isObject(targets) ? targets : {})]
  return tables.flatMap((table) => KINDS.flatMap((kind) => pathsIn(dig(table, kind), manifest, workspace)))
}

export function patchesOf(manifest: Manifest): string[] {
  const patches = dig(manifest.toml, 'patch')
  const tables = [dig(manifest.toml, 'replace'), ...Object.values(isObject(patches) ? patches : {})]
  return tables.flatMap((table) => pathsIn(table, manifest, undefined))
}

/**
 * A workspace's members are its root package, those that it lists, and their path dependencies within the workspace.
 */
function hasMember(workspace: Manifest, folder: string): boolean {
  // A manifest that does not parse is probably being edited, which should not change the root.
  if (!workspace.toml || isListed(workspace, folder)) return true
  const members = new Set([
    workspace.folder,
    ...[...membersOf(workspace)].filter((each) => each !== undefined),
  ])
  for (const member of members) {
    if (members.has(folder)) return true
    const manifest = readManifest(member)
    if (!manifest || (member !== workspace.folder && excludes(workspace, member))) continue
    for (const path of dependenciesOf(manifest, workspace)) {
      const dependency = readManifest(path)
      if (isWithin(workspace.folder, path) || (dependency && workspaceAbove(dependency) === workspace.folder))
        members.add(path)
    }
  }
  return members.has(folder)
}

/** The folder in which Cargo expects a package's workspace. */
export function workspaceAbove(manifest: Manifest): string | undefined {
  if (isWorkspace(manifest)) return manifest.folder
  if (pointer(manifest)) return pointer(manifest)
  for (const folder of ancestors(dirname(manifest.folder))) {
    const above = readManifest(folder)
    if (above && isWorkspace(above) && !excludes(above, manifest.folder)) return folder
    if (above && pointer(above)) return pointer(above)
  }
  return undefined
}

export function workspaceOf(manifest: Manifest): Manifest | undefined {
  const folder = workspaceAbove(manifest)
  return folder === undefined ? undefined : readManifest(folder)
}

/** The nearest project: a project file, or else the workspace that claims the nearest package. */
export function findProject(start: string): Root | undefined {
  for (const path of ancestors(start)) {
    const file = PROJECT_FILES.find((name) => statOrNothing(join(path, name)))
    if (file) return { path, reason: `it holds ${file}` }
    const manifest = readManifest(path)
    if (!manifest) continue
    const above = workspaceAbove(manifest)
    if (above === path) return { path, reason: `its ${MANIFEST} has [workspace]` }
    const workspace = above === undefined ? undefined : readManifest(above)
    if (workspace && isWorkspace(workspace) && hasMember(workspace, path))
      return { path: workspace.folder, reason: `its [workspace] has the package at ${path} as a member` }
    const refusal =
      above === undefined ? 'no workspace claims it' : `the workspace at ${above} does not list it`
    return { path, reason: `it has the nearest ${MANIFEST}, and ${refusal}` }
  }
  return undefined
}
