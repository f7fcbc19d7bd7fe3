// What can be told from the text of Rust sources about the files that their code reads.
import { dirname, join, relative, sep } from 'node:path'
import { entriesOf, readOrNothing, statOrNothing } from '../../../system/files.js'

export const SOURCE_FOLDERS: string[] = ['src', 'tests', 'examples', 'benches']

/** rustc reads a file with this attribute, and may then drop all of it. */
export const INNER_CFG = /^\s*#!\[\s*cfg\s*\(/m

export const textOf = (path: string): string => readOrNothing(path).toString()

export function sourcesIn(folder: string): string[] {
  return entriesOf(folder).flatMap((path) => (path.endsWith('.rs') ? path : sourcesIn(path)))
}

/** Whether the file lies where a package keeps its targets' sources. */
export function isInSources(folder: string, path: string): boolean {
  return SOURCE_FOLDERS.includes(relative(folder, path).split(sep)[0] ?? '')
}

/** The strings in a source or a configuration that could be a path, or a variable's name. */
export function stringsIn(text: string): string[] {
  return [...new Set([...text.matchAll(/"([^"\s\\]+)"/g)].map(([, string = '']) => string))]
}

/** The files that a source's strings name, as `include!` or a read from the package's folder would find them. */
export function namedFiles(source: string, folder: string): string[] {
  return stringsIn(textOf(source))
    .filter((name) => /\.\w+$/.test(name))
    .flatMap((name) => [dirname(source), folder].map((from) => join(from, name)))
    .filter((path) => statOrNothing(path)?.isFile())
}
