// Files and places as people write them and as LSP does. People count from 1, in characters; LSP from 0, in UTF-16.
import { isUtf8 } from 'node:buffer'
import { readFileSync, statSync } from 'node:fs'
import { relative, resolve, sep } from 'node:path'
import type { Position } from 'vscode-languageserver-protocol'
import { pathUri, uriPath } from '../../protocol/uri.js'
import { system } from '../../system/system.js'

export class BadInput extends Error {}

export const MARK = '\ufeff'

export interface Source {
  path: string
  uri: string
  bytes: Buffer
  /** Without a byte-order mark, as editors have it. */
  text: string
  hasMark: boolean
  /** Each without its line end. */
  lines: string[]
  isUtf8: boolean
}

export interface Place {
  path: string
  line: number
  column: number
  /** The text of the line, without its indentation. */
  text: string
}

const PROBLEMS: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EACCES: 'you may not read it',
}

/** Unlike LSP, rust-analyzer ends no line at a carriage return alone. */
export const lineEndsOf = (path: string): RegExp => (path.endsWith('.rs') ? /\r?\n/g : /\r\n?|\n/g)

export const spell = ({ path, line, column }: Omit<Place, 'text'>): string => `${path}:${line}:${column}`

/** Sorts by place and drops repeats: servers list results in no fixed order, and some twice. */
export function sortedByPlace<Item extends Omit<Place, 'text'>>(items: Item[]): Item[] {
  const distinct = new Map(items.map((item) => [JSON.stringify(item), item]))
  return [...distinct.values()].sort(
    (a, b) => Number(a.path > b.path) - Number(a.path < b.path) || a.line - b.line || a.column - b.column,
  )
}

function read(path: string): Source {
  const stats = statSync(path)
  // Reading a pipe would never end.
  if (!stats.isFile())
    throw new Error(`it is a ${stats.isDirectory() ? 'folder' : 'device or pipe'}; name a file`)
  const bytes = readFileSync(path)
  const text = new TextDecoder().decode(bytes)
  const hasMark = bytes.toString('utf8', 0, 3) === MARK
  return {
    path,
    uri: pathUri(path),
    bytes,
    text,
    hasMark,
    lines: text.split(lineEndsOf(path)),
    isUtf8: isUtf8(bytes),
  }
}

/** Reads each file once, and names files from one working folder. */
export class Places {
  private readonly sources = new Map<string, Source>()

  constructor(readonly folder: string) {}

  source(name: string): Source {
    try {
      const path = system.paths.canonical(resolve(this.folder, name))
      const source = this.sources.get(path) ?? read(path)
      this.sources.set(path, source)
      return source
    } catch (error) {
      const { code = '', message } = error as NodeJS.ErrnoException
      throw new BadInput(`cannot read ${name}: ${PROBLEMS[code] ?? message}`, { cause: error })
    }
  }

  /** The server may name what is no file, or one that has gone since. */
  sourceAt(uri: string): Source | undefined {
    const path = uriPath(uri)
    try {
      return path === undefined ? undefined : this.source(path)
    } catch {
      return undefined
    }
  }

  at(uri: string, { line, character }: Position): Place {
    const path = uriPath(uri)
    const text = this.sourceAt(uri)?.lines[line]
    return {
      path: path === undefined ? uri : this.nameOf(path),
      line: line + 1,
      column: (text === undefined ? character : [...text.slice(0, character)].length) + 1,
      text: text?.trim() ?? '',
    }
  }

  /**
   * The path relative to the working folder. It stays absolute if the two share only the root, as for the standard
   * library.
   */
  nameOf(path: string): string {
    const topOf = (each: string): string => each.split(sep, 2).join(sep)
    return topOf(path) === topOf(this.folder) || this.folder === sep ? relative(this.folder, path) : path
  }
}
