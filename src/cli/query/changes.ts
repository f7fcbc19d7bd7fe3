// What a workspace edit would make of the files on disk.
import { lstatSync, readdirSync } from 'node:fs'
import { basename, dirname, join, relative } from 'node:path'
import type { Position, TextEdit, WorkspaceEdit } from 'vscode-languageserver-protocol'
import { isWithin, uriPath } from '../../protocol/uri.js'
import { stepsOf, type Step } from '../../protocol/workspace-edit.js'
import { exists, isLink, realPath } from '../../system/files.js'
import { lineEndsOf, MARK, type Places, type Source } from './places.js'

/** One file. It has no `from` if it is new, and no `to` if it is deleted. Both are real paths. */
export interface Change {
  from?: string
  to?: string
  /** What was read, if the text changes or goes. */
  before?: Source
  /** The new text, with the byte-order mark of the old. Undefined if the text stays or goes. */
  after?: string
}

/** New lines end as the line does on which their edit begins. */
export function edited(text: string, edits: TextEdit[], path: string): string {
  const ends = [...text.matchAll(lineEndsOf(path))]
  const offsetOf = ({ line, character }: Position): number => {
    const [before, own] = [ends[line - 1], ends[line]]
    if (line > ends.length) return text.length
    return Math.min((before ? before.index + before[0].length : 0) + character, own?.index ?? text.length)
  }
  const inOrder = edits
    .map(({ range: { start, end }, newText }) => {
      const lineEnd = (ends[start.line] ?? ends.at(-1))?.[0]
      return {
        from: offsetOf(start),
        to: offsetOf(end),
        text: lineEnd ? newText.replace(/\r?\n/g, lineEnd) : newText,
      }
    })
    .sort((a, b) => a.from - b.from || a.to - b.to)
  let [result, at] = ['', 0]
  for (const edit of inOrder) {
    if (edit.from < at || edit.to < edit.from) throw new Error(`the server's edits of ${path} overlap`)
    result += text.slice(at, edit.from) + edit.text
    at = edit.to
  }
  return result + text.slice(at)
}

const isThere = (path: string): boolean => exists(path) || isLink(path)

function filesAt(path: string): string[] {
  return lstatSync(path).isDirectory()
    ? readdirSync(path).flatMap((name) => filesAt(join(path, name)))
    : [path]
}

/** With the links among its folders resolved. Those need not exist. */
function inRealFolder(path: string): string {
  const folder = dirname(path)
  return join(exists(folder) || folder === path ? realPath(folder) : inRealFolder(folder), basename(path))
}

interface File {
  from?: string
  text?: string
}

/** The disk as it would be after some steps. */
class Draft {
  /** The files that some step has named, by their present paths. */
  readonly files = new Map<string, File>()
  /** The paths that those had on disk. */
  readonly taken = new Set<string>()

  constructor(private readonly places: Places) {}

  take(step: Step): void {
    if (!('kind' in step)) {
      const path = pathOf(step.textDocument.uri)
      const file = this.fileAt(path)
      file.text = edited(
        file.text ?? this.places.source(file.from ?? path).text,
        step.edits as TextEdit[],
        path,
      )
    } else if (step.kind === 'delete') {
      for (const path of this.below(pathOf(step.uri))) this.remove(path)
    } else if (step.kind === 'create') {
      const path = pathOf(step.uri)
      if (!this.has(path)) this.files.set(path, { text: '' })
      else if (step.options?.overwrite) this.fileAt(path).text = ''
      else if (!step.options?.ignoreIfExists) this.refuse(path)
    } else {
      const [from, to] = [pathOf(step.oldUri), pathOf(step.newUri)]
      for (const path of this.below(from)) {
        const target = join(to, relative(from, path))
        if (this.has(target)) this.refuse(target)
        this.files.set(target, this.remove(path))
      }
    }
  }

  refuse(path: string): never {
    throw new Error(`the edit would replace ${this.places.nameOf(path)}, which exists`)
  }

  private has(path: string): boolean {
    return this.files.has(path) || (!this.taken.has(path) && isThere(path))
  }

  private below(top: string): string[] {
    const all = [...(isThere(top) ? filesAt(top) : []), ...this.files.keys()]
    return [...new Set(all)].filter((path) => isWithin(top, path) && this.has(path))
  }

  private fileAt(path: string): File {
    if (!this.has(path)) throw new Error(`the edit names ${this.places.nameOf(path)}, which does not exist`)
    const file = this.files.get(path) ?? { from: path }
    this.files.set(path, file)
    if (file.from) this.taken.add(file.from)
    return file
  }

  private remove(path: string): File {
    const file = this.fileAt(path)
    this.files.delete(path)
    return file
  }
}

function pathOf(uri: string): string {
  const path = uriPath(uri)
  if (path === undefined) throw new Error(`the edit names ${uri}, which is no file`)
  return path
}

/** Sorted by path. Throws if the edit cannot be made as the server means it. */
export function changesOf(edit: WorkspaceEdit, places: Places): Change[] {
  const draft = new Draft(places)
  for (const step of stepsOf(edit)) draft.take(step)
  const sourceOf = (path: string): Source => {
    const source = places.source(path)
    if (source.isUtf8) return source
    throw new Error(`the edit would change ${places.nameOf(path)}, which is not UTF-8`)
  }
  const changes = new Map<string, Change>()
  for (const [path, { from, text }] of draft.files) {
    if (from !== path && draft.taken.has(path)) draft.refuse(path)
    const before = from && text !== undefined ? sourceOf(from) : undefined
    const after =
      text === undefined || text === before?.text ? undefined : (before?.hasMark ? MARK : '') + text
    if (from === path && after === undefined) continue
    // An edit of a link is one of the file behind it, which the server may know under two names.
    const to = from === path ? realPath(path) : inRealFolder(path)
    const isAtOdds = changes.has(to)
      ? changes.get(to)?.after !== after
      : !!before && from !== path && isLink(before.path)
    if (isAtOdds)
      throw new Error(`the edit cannot be made through the link to ${places.nameOf(realPath(from ?? to))}`)
    changes.set(to, { from: from === path ? to : from && inRealFolder(from), to, before, after })
  }
  const kept = new Set([...draft.files.values()].map(({ from }) => from))
  for (const path of draft.taken)
    if (!kept.has(path)) changes.set(path, { from: inRealFolder(path), before: sourceOf(path) })
  return [...changes].sort(([a], [b]) => Number(a > b) - Number(a < b)).map(([, change]) => change)
}
