// What procedural macros read besides their arguments. Cargo has no record of most such inputs, and rust-analyzer
// expands a macro again only when its library or its arguments change. So only a new process notices a changed input.
import { basename, dirname, join, resolve } from 'node:path'
import { dig } from '../../../protocol/json.js'
import { entriesBelow, fileCache, statOrNothing } from '../../../system/files.js'
import { macroPackages } from './build-scripts.js'
import { LOCK, MANIFEST, type Manifest } from './manifests.js'
import { SOURCE_FOLDERS, sourcesIn, stringsIn, textOf } from './sources.js'

/** By crate, the files and folders that its macros read though no source names them. */
const UNNAMED: Record<string, string[]> = {
  askama: ['askama.toml', 'templates'],
  automod: ['tests'],
  dotenv_codegen: ['.env'],
  dotenvy_macro: ['.env'],
  'i18n-embed-fl': ['i18n.toml', 'i18n'],
  migrations_macros: ['migrations'],
  'rust-i18n': ['locales'],
  'sqlx-macros': ['.env', '.sqlx', 'sqlx.toml', 'migrations'],
  'tauri-macros': ['tauri.conf.json', 'capabilities'],
  'wit-bindgen-rust-macro': ['wit'],
}
const UNNAMED_VARIABLES: Record<string, string[]> = {
  'sqlx-macros': ['DATABASE_URL', 'SQLX_OFFLINE', 'SQLX_OFFLINE_DIR'],
}
const MAX_ENTRIES = 2000

/** A macro call or an attribute, up to the end of its statement. Rust's built-in and standard ones are left out. */
const FOREIGN_CALL =
  /(?:#\[(?!doc\b|path\b|cfg|should_panic|ignore\b|deprecated\b)[^\]]*|\b(?!include|concat\b|format|e?print|write|(debug_)?assert|vec\b|panic\b|matches\b|todo\b|unreachable\b)\w+!\s*[({[][^;]{0,1000})/g

/** rust-analyzer's own messages for a macro call that is malformed, or that it cannot expand yet. */
const MALFORMED =
  /^(expected |unexpected token|no rule matches|leftover tokens|could not find binding|macro definition has|invalid |overflow |argument never used|`OUT_DIR` not set)/
const ERROR = 1

/**
 * The names of the files and folders that the macros of these packages read. `packages` is a lock file, or manifests.
 */
export function unnamedInputs(packages: string, table = UNNAMED): string[] {
  return Object.entries(table).flatMap(([name, inputs]) => (packages.includes(name) ? inputs : []))
}

export function hasRegistry(lock: string): boolean {
  return /^source = /m.test(lock)
}

/** Whether a diagnostic says that a macro has failed, and might not in another environment or at another time. */
export function isMacroFailure(diagnostic: unknown): boolean {
  const [code, message] = [dig(diagnostic, 'code'), String(dig(diagnostic, 'message'))]
  if (code === 'macro-error') return !MALFORMED.test(message)
  // What a macro reports through rustc has no code.
  const rendered = String(dig(diagnostic, 'data', 'rendered'))
  const isByMacro =
    /originates in the (\w+ )?macro/.test(rendered) || /panicked|^environment variable/.test(message)
  return code === undefined && dig(diagnostic, 'severity') === ERROR && isByMacro
}

const codeAt = fileCache((bytes) => {
  const text = bytes.toString()
  return {
    strings: stringsIn(text),
    readsFiles: /\bfs::|\bFile::open\b/.test(text),
    readsEnv: /\benv::/.test(text),
  }
})

const argumentsAt = fileCache((bytes) => stringsIn(bytes.toString().match(FOREIGN_CALL)?.join('\n') ?? ''))

/** Whether a file is neither Rust source nor one of Cargo's own, and so could only be read as data. */
const isData = (path: string): boolean => !path.endsWith('.rs') && ![MANIFEST, LOCK].includes(basename(path))

export class MacroInputs {
  private readonly folders: string[]
  private readonly lock: string
  /** By package, what the sources of local macros contain. */
  private readonly code: { folder: string; strings: string[]; readsFiles: boolean; readsEnv: boolean }[]

  constructor(
    manifests: Manifest[],
    private readonly workspaces: string[],
  ) {
    this.folders = manifests.map(({ folder }) => folder)
    this.lock = workspaces.map((folder) => textOf(join(folder, LOCK))).join('\n')
    this.code = [...macroPackages(manifests)].map((folder) => {
      const all = sourcesIn(join(folder, 'src')).flatMap((source) => codeAt(source) ?? [])
      return {
        folder,
        strings: all.flatMap(({ strings }) => strings),
        readsFiles: all.some(({ readsFiles }) => readsFiles),
        readsEnv: all.some(({ readsEnv }) => readsEnv),
      }
    })
  }

  /** The existing files that the macros themselves name. */
  get files(): string[] {
    const named = this.code.flatMap(({ folder, strings, readsFiles }) =>
      (readsFiles ? strings : []).flatMap((name) => [
        join(folder, name),
        ...this.workspaces.flatMap((from) => [join(from, name), resolve(from, name)]),
      ]),
    )
    const unnamed = unnamedInputs(this.lock)
      .flatMap((name) => [...this.workspaces, ...this.folders].map((folder) => join(folder, name)))
      .flatMap((path) => [path, ...entriesBelow(path, MAX_ENTRIES, () => true)])
    return [...new Set([...named, ...unnamed])].filter(
      (path) => isData(path) && statOrNothing(path)?.isFile(),
    )
  }

  get variables(): string[] {
    const named = this.code.flatMap(({ strings, readsEnv }) => (readsEnv ? strings : []))
    return [...named, ...unnamedInputs(this.lock, UNNAMED_VARIABLES)]
  }

  /**
   * The first of these files that a macro may have read: any, if a local macro reads files; else one that a call names.
   */
  firstRead(paths: string[]): string | undefined {
    const data = paths.filter(isData)
    const mayRead = this.code.some(({ readsFiles }) => readsFiles)
    if (data.length === 0 || !(mayRead || hasRegistry(this.lock))) return undefined
    const any = mayRead ? data.find((path) => !path.endsWith('.md')) : undefined
    if (any) return any
    const named = new Set<string>()
    for (const folder of this.folders)
      for (const source of SOURCE_FOLDERS.flatMap((name) => sourcesIn(join(folder, name))))
        for (const name of (argumentsAt(source) ?? []).filter((each) => /\w[./]/.test(each)))
          for (const from of [dirname(source), folder, join(folder, 'src'), ...this.workspaces])
            named.add(resolve(from, name.replace(/^\$\w+\//, '')))
    return data.find((path) => named.has(path) || named.has(dirname(path)))
  }
}
