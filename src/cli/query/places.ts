// Files and positions as people write them and as LSP does. People count from 1, in characters; LSP from 0, in UTF-16.
import { isUtf8 } from 'node:buffer'
import { readFileSync } from 'node:fs'
import { relative, resolve, sep } from 'node:path'
import type { Position } from 'vscode-languageserver-protocol'
import { pathUri, uriPath } from '../../protocol/uri.js'
import { system } from '../../system/system.js'

export class BadInput extends Error {}

export interface Source {
  path: string
  uri: string
  text: string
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
  EISDIR: 'it is a folder; name a file',
  EACCES: 'you may not read it',
}

/** Reads each file once, and names files from one working folder. */
export class Places {
  private readonly sources = new Map<string, Source>()

  constructor(readonly folder: string) {}

  source(name: string): Source {
    const path = system.paths.canonical(resolve(this.folder, name))
    const known = this.sources.get(path)
    if (known) return known
    try {
      const bytes = readFileSync(path)
      // This leaves the byte-order mark out, as editors do.
      const text = new TextDecoder().decode(bytes)
      const source = {
        path,
        uri: pathUri(path),
        text,
        lines: text.split(/\r\n|\r|\n/),
        isUtf8: isUtf8(bytes),
      }
      this.sources.set(path, source)
      return source
    } catch (error) {
      const { code = '', message } = error as NodeJS.ErrnoException
      throw new BadInput(`cannot read ${name}: ${PROBLEMS[code] ?? message}`, { cause: error })
    }
  }

  parse(written: string): { source: Source; position: Position } {
    const [, name, ...numbers] = /^(.+):(\d+):(\d+):?$/.exec(written) ?? []
    const [line = 0, column = 0] = numbers.map(Number)
    if (name === undefined)
      throw new BadInput(`${written} is no position. Write path:line:column, as in src/lib.rs:12:9.`)
    if (line < 1 || column < 1)
      throw new BadInput(`${written} is no position: lines and columns count from 1.`)
    const source = this.source(name)
    const lines = Math.max(1, source.lines.length - Number(source.lines.at(-1) === ''))
    if (line > lines) throw new BadInput(`${name} has no line ${line}: its last is ${lines}.`)
    const characters = [...(source.lines[line - 1] ?? '')]
    if (column > characters.length + 1)
      throw new BadInput(
        `line ${line} of ${name} has no column ${column}: it has ${characters.length} characters.`,
      )
    return {
      source,
      position: { line: line - 1, character: characters.slice(0, column - 1).join('').length },
    }
  }

  at(uri: string, { line, character }: Position): Place {
    const path = uriPath(uri)
    const text = path === undefined ? undefined : this.lineOf(path, line)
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

  private lineOf(path: string, line: number): string | undefined {
    try {
      return this.source(path).lines[line]
    } catch {
      // The server may name a file that has gone since.
      return undefined
    }
  }
}
