// A file's language, by its name.
import { basename, extname } from 'node:path'

/** The languages whose id is not their files' extension. */
const LANGUAGES: Record<string, string> = {
  rust: 'rs',
  python: 'py pyi',
  c: 'h',
  cpp: 'cc cxx hh hpp hxx',
  csharp: 'cs',
  typescript: 'ts mts cts',
  typescriptreact: 'tsx',
  javascript: 'js mjs cjs',
  javascriptreact: 'jsx',
  shellscript: 'sh bash',
  ruby: 'rb',
  kotlin: 'kt kts',
  haskell: 'hs',
  ocaml: 'ml mli',
  elixir: 'ex exs',
  markdown: 'md',
  yaml: 'yml',
}
const BY_EXTENSION = new Map(
  Object.entries(LANGUAGES).flatMap(([language, all]) => all.split(' ').map((each) => [each, language])),
)

/** LSP's `languageId`. */
export function languageOf(path: string): string {
  const extension = extname(path).slice(1)
  return BY_EXTENSION.get(extension) ?? (extension || basename(path).toLowerCase())
}

/** One name for the languages that have their servers in common. */
export function familyOf(path: string): string {
  return languageOf(path)
    .replace(/^cpp$/, 'c')
    .replace(/^(java|type)script.*/, 'script')
}
