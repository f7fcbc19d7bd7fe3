// From a server's edit to a diff, and to the disk if that is wanted and safe.
import { dirname } from 'node:path'
import type { ChangeAnnotation, WorkspaceEdit } from 'vscode-languageserver-protocol'
import { findProject } from '../../analysis/habits/rust-analyzer/manifests.js'
import { findCheckout } from '../../analysis/worktrees/git.js'
import { dig } from '../../protocol/json.js'
import { REVIEW, type Review } from '../../protocol/lsp-mux.js'
import { isWithin, pathUri, uriPath } from '../../protocol/uri.js'
import { stepsOf } from '../../protocol/workspace-edit.js'
import { readOrNothing, realPath } from '../../system/files.js'
import { changesOf } from './changes.js'
import type { Answer } from './lookups.js'
import { patchOf } from './patch.js'
import type { Places, Source } from './places.js'
import type { Session } from './session.js'
import { writeAll } from './write.js'

/** The existing files that an edit names. It is exact only if the server had them as they were read. */
export function sourcesOf(edit: WorkspaceEdit | null | undefined, places: Places): Source[] {
  return stepsOf(edit ?? {}).flatMap((step) =>
    'kind' in step ? [] : (places.sourceAt(step.textDocument.uri) ?? []),
  )
}

/** The working folder's worktree or project; or the one of the query's file, if that is a sibling or lies below. */
export function worktreeOf({ path }: Source, { folder }: Places): string {
  const [here, there] = [findCheckout(folder), findCheckout(path)]
  if (here) return realPath((findCheckout(path, here.repository) ?? here).top)
  return realPath(there && isWithin(folder, there.top) ? there.top : (findProject(folder)?.path ?? folder))
}

/** A worktree may lie in another, as Claude Code's do. */
function isOutside(top: string, path: string): boolean {
  const own = findCheckout(top)
  return !isWithin(top, path) || (!!own && findCheckout(dirname(path), own.repository)?.top !== own.top)
}

/** rust-analyzer also lists an annotation that no edit has. */
function doubtsIn(edit: WorkspaceEdit): ChangeAnnotation[] {
  const parts = stepsOf(edit).flatMap((step): unknown[] => ('kind' in step ? [step] : step.edits))
  const used = new Set(parts.map((part) => dig(part, 'annotationId')))
  return Object.entries(edit.changeAnnotations ?? {}).flatMap(([id, each]) =>
    used.has(id) && each.needsConfirmation ? each : [],
  )
}

interface Order {
  top: string
  write: boolean
  /** The diff would tell the caller nothing new, so after a write a model gets only the files' names. */
  isPlain?: boolean
  /** Called with what the daemon knows of the load. */
  remark?(review: Review): void
}

export async function carryOut(session: Session, edit: WorkspaceEdit, order: Order): Promise<Answer> {
  const { places, notices } = session
  const { top, write } = order
  const changes = changesOf(edit, places)
  const diff = patchOf(changes, top)
  const paths = [...new Set(changes.flatMap(({ from, to }) => [from ?? [], to ?? []].flat()))]
  const textDocuments = paths.map((path) => ({ uri: pathUri(path) }))
  const reviewed = await session.line.ask<Review>(REVIEW, { textDocuments })
  // Nothing waits from here to the write.
  const changed = changes.find(
    ({ before }) => before && !readOrNothing(before.path).equals(before.bytes),
  )?.before
  if (changed)
    throw new Error(
      `${places.nameOf(changed.path)} has changed since it was read. Nothing was written; ask again.`,
    )
  const obstacles = [
    ...paths
      .filter((path) => isOutside(top, path))
      .map((path) => `${places.nameOf(path)} lies outside the worktree ${top}`),
    ...reviewed.unsaved.map(
      ({ uri, editor }) =>
        `${places.nameOf(uriPath(uri) ?? uri)} has unsaved text in ${editor ?? 'an editor'}`,
    ),
    ...doubtsIn(edit).map(
      ({ label }) => `the server wants a person to confirm it (${label}); \`git apply\` takes the diff`,
    ),
  ]
  if (write && obstacles.length > 0) throw new Error(`nothing was written, as ${obstacles.join(',\nand ')}`)
  for (const obstacle of obstacles) notices.say(`this cannot be written, as ${obstacle}`)
  order.remark?.(reviewed)
  if (write) writeAll(changes, places)
  const count = `${changes.length} file${changes.length === 1 ? '' : 's'}`
  if (changes.length === 0) notices.say('there is nothing to change')
  else if (write) notices.say(`changed ${count} in ${top}`)
  const nameOf = (path: string | undefined): string | null => (path ? places.nameOf(path) : null)
  const files = changes.map(({ from, to }) => ({ from: nameOf(from), to: nameOf(to) }))
  const names = files.map(({ from, to }) => (from === to ? String(to) : `${from} -> ${to}`))
  return {
    forModel: write && order.isPlain ? names : undefined,
    json: { diff, files, written: write },
    lines: diff.split('\n').slice(0, -1),
    isVerbatim: true,
  }
}
