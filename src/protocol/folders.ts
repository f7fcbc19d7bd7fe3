import { basename, isAbsolute, resolve } from 'node:path'
import type { WorkspaceFolder } from 'vscode-languageserver-protocol'
import { system } from '../system/system.js'
import { dig, type JsonObject } from './json.js'
import { pathUri, uriPath } from './uri.js'

export function folderOf(path: string): WorkspaceFolder {
  return { uri: pathUri(path), name: basename(path) }
}

/** The three fields by which an `initialize` names these folders. */
export function rootParams(paths: string[]): JsonObject {
  const folders = paths.map(folderOf)
  return {
    rootPath: paths[0] ?? null,
    rootUri: folders[0]?.uri ?? null,
    workspaceFolders: folders.length > 0 ? folders : null,
  }
}

/** The folders after the event of a `workspace/didChangeWorkspaceFolders`. */
export function changedFolders(folders: string[], event: unknown): string[] {
  const removed = folderPaths(dig(event, 'removed'))
  return [...folders.filter((folder) => !removed.includes(folder)), ...folderPaths(dig(event, 'added'))]
}

function folderPaths(folders: unknown): string[] {
  const uris = Array.isArray(folders) ? folders.map((folder) => dig(folder, 'uri')) : []
  return uris
    .flatMap((uri) => (typeof uri === 'string' ? (uriPath(uri) ?? []) : []))
    .map((path) => resolve(path))
}

/** The URIs of the folders that an `initialize` names. */
export function folderUris({ workspaceFolders, rootUri }: JsonObject): string[] {
  const uris = Array.isArray(workspaceFolders) ? workspaceFolders.map((folder) => dig(folder, 'uri')) : []
  return [...uris, rootUri].filter((uri) => typeof uri === 'string')
}

/** The folders that an `initialize` names, before the workspace's root is detected from them. */
export function startingFolders(params: JsonObject, cwd: string | undefined): string[] {
  const { workspaceFolders, rootUri, rootPath } = params
  const isPath = typeof rootPath === 'string' && rootPath !== '' && !rootPath.includes('\0')
  const choices = [
    folderPaths(workspaceFolders),
    folderPaths([{ uri: rootUri }]),
    isPath && (isAbsolute(rootPath) || cwd) ? [system.paths.canonical(resolve(cwd ?? '', rootPath))] : [],
  ]
  return choices.find((folders) => folders.length > 0) ?? []
}
