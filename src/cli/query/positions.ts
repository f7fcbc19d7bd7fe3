// The ways to write a position.
import { resolve } from 'node:path'
import type { Position } from 'vscode-languageserver-protocol'
import escaped from 'escape-string-regexp'
import { exists } from '../../system/files.js'
import { BadInput, type Places, type Source } from './places.js'
import type { Spot } from './session.js'

/** A symbol's name after its containers', and the file in which to look, if one was given. */
export interface Name {
  path: string[]
  source?: Source
}

export const FORMS = 'a name (Config, Config::load), path:name, path:line:name or path:line:column'

const MAX_LENGTH = 4096
const LETTER = '[\\p{ID_Continue}$]'
const WORD = `(?:r#)?[\\p{ID_Start}_$]${LETTER}*`
/** People write a macro with its `!`, and a function with `()`. */
const NAME = `(${WORD}(?:(?:::|\\.)${WORD})*)(?:!|\\(\\))?`
const AT_COLUMN = /^(.+?):(\d+):(\d+)(?:-(\d+):(\d+))?:?$/
const WHOLE_LINES = /^(.+):(\d+)-(\d+)$/
const ON_LINE = new RegExp(`^(.+):(\\d+):${NAME}$`, 'u')
const NAMED = new RegExp(`^(?:(.*?[^:]):)??${NAME}$`, 'u')

export const bare = (word: string): string => word.replace(/^r#/, '')
const pathOf = (name: string): string[] => name.split(/::|\./).map(bare)

/** The offsets at which a text has this whole word. */
export function offsetsOf(word: string, text: string): number[] {
  const pattern = new RegExp(`(?<!${LETTER})${escaped(word)}(?!${LETTER})`, 'gu')
  return [...text.matchAll(pattern)].map(({ index }) => index)
}

/** The word that a position is in or at the end of; empty if there is none. */
export function wordAt({ source, position: { line, character } }: Spot): string {
  const words = [...(source.lines[line] ?? '').matchAll(new RegExp(WORD, 'gu'))]
  return words.find(({ index, 0: word }) => index <= character && character <= index + word.length)?.[0] ?? ''
}

function lineOf(source: Source, name: string, line: number): string {
  const last = Math.max(1, source.lines.length - Number(source.lines.at(-1) === ''))
  if (line > last) throw new BadInput(`${name} has no line ${line}: its last is ${last}.`)
  return source.lines[line - 1] ?? ''
}

function positionIn(source: Source, name: string, line: number, column: number): Position {
  const characters = [...lineOf(source, name, line)]
  if (column > characters.length + 1)
    throw new BadInput(
      `line ${line} of ${name} has no column ${column}: it has ${characters.length} characters.`,
    )
  return { line: line - 1, character: characters.slice(0, column - 1).join('').length }
}

/** With several spots, the name is on its line more than once. */
export function readPosition(written: string, places: Places): Spot[] | Name {
  if (written.length > MAX_LENGTH) throw new BadInput(`a position has at most ${MAX_LENGTH} characters.`)
  const wrong = (why: string): Error => new BadInput(`${written} is no position${why}.`)
  if (/:0+(-|:|$)|-0+(:\d+)?$/.test(written)) throw wrong(': lines and columns count from 1')
  const [, file, ...numbers] = AT_COLUMN.exec(written) ?? []
  if (file !== undefined) {
    const [line = 1, column = 1, endLine, endColumn] = numbers.map(Number)
    const source = places.source(file)
    const end = endLine && endColumn ? positionIn(source, file, endLine, endColumn) : undefined
    return [{ source, position: positionIn(source, file, line, column), end }]
  }
  const [, ofLines, first = 1, last = 1] = WHOLE_LINES.exec(written) ?? []
  if (ofLines !== undefined) {
    const source = places.source(ofLines)
    const [from, to] = [lineOf(source, ofLines, Number(first)), lineOf(source, ofLines, Number(last))]
    const position = { line: Number(first) - 1, character: from.length - from.trimStart().length }
    return [{ source, position, end: { line: Number(last) - 1, character: to.trimEnd().length } }]
  }
  const [, onFile, number, onLine = ''] = ON_LINE.exec(written) ?? []
  if (onFile !== undefined) {
    const source = places.source(onFile)
    const text = lineOf(source, onFile, Number(number))
    const word = pathOf(onLine).at(-1) ?? ''
    const ofWhole = offsetsOf(onLine, text).map((offset) => offset + onLine.length - word.length)
    const offsets = ofWhole.length > 0 ? ofWhole : offsetsOf(word, text)
    if (offsets.length === 0) throw new BadInput(`line ${number} of ${onFile} has no ${word}: ${text.trim()}`)
    return offsets.map((character) => ({ source, position: { line: Number(number) - 1, character } }))
  }
  const [, inFile, name] = NAMED.exec(written) ?? []
  if (name === undefined || (!inFile && name.includes('.') && isFile(name, places)))
    throw wrong(`. Write ${FORMS}`)
  return { path: pathOf(name), source: inFile === undefined ? undefined : places.source(inFile) }
}

function isFile(name: string, places: Places): boolean {
  return name.endsWith('.rs') || exists(resolve(places.folder, name))
}
