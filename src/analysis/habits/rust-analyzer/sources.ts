// What can be told from the text of Rust sources about the files that their code reads.
import { basename } from 'node:path'
import { entriesBelow, fileCache, readOrNothing } from '../../../system/files.js'

export const SOURCE_FOLDERS: string[] = ['src', 'tests', 'examples', 'benches']
const MAX_ENTRIES = 20_000

/** No watcher follows these folders, and the content of `.git` differs between any two worktrees. */
export const UNWATCHED = /[\\/](\.git|node_modules)([\\/]|$)/

/** rustc reads a file with this attribute, and may then drop all of it. */
export const INNER_CFG = /^\s*#!\[\s*cfg\s*\(/m

/** Code cannot reach a file, a program or the network without one of these, unless a dependency does it. */
const WAYS_OUT = [
  /\bfs\s*::|::\s*fs\b|\bstd::\{[^;]*\b(fs|process)\b/,
  /\bprocess::(?!exit|abort|id\b)|::process\s*(;|as\b)/,
  /\b(Tcp|Udp|Unix)(Stream|Socket|Datagram)\b|\bextern\s*("[^"]*"\s*)?\{/,
  /(\.|Path::)((try_)?exists|is_(file|dir|symlink)|read_(dir|link)|(symlink_)?metadata|canonicalize)\b(\(\)|\(&|\))/,
]

/** With one of these, code may give another result in another folder that has the same files. */
const KNOWS_PLACE =
  /\b(Command|current_(dir|exe)|canonicalize|CARGO_MANIFEST_\w+|PWD|modified)\b|"\.\.[/"]|\.parent\(\)/

export const textOf = (path: string): string => readOrNothing(path).toString()

export async function sourcesIn(folder: string): Promise<string[]> {
  const all = await entriesBelow(folder, MAX_ENTRIES, (path) => basename(path) !== '.git')
  return all.filter((path) => path.endsWith('.rs'))
}

/** The strings in a source or a configuration that could be a path, or a variable's name. */
export function stringsIn(text: string): string[] {
  return [...new Set([...text.matchAll(/"([^"\s\\]+)"/g)].map(([, string = '']) => string))]
}

/** The one definition of what a source's code may read, for build scripts and macros alike. */
export const codeAt = fileCache((bytes) => {
  const text = bytes.toString().replace(/^[ \t]*\/\/.*/gm, '')
  const [mayRead, strings] = [WAYS_OUT.some((way) => way.test(text)), stringsIn(text)]
  return {
    mayRead,
    readsEnv: /\benv::/.test(text),
    asksGit: mayRead && strings.some((string) => /(^|\/)\.?git(\/|$)/.test(string)),
    mayKnowPlace: KNOWS_PLACE.test(text),
    strings,
  }
})
