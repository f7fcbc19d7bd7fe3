// What procedural macros may read besides their arguments. Nothing records that, and rust-analyzer expands a macro
// again only when its library or its arguments change. So only a new process notices a changed input.
import { dirname, isAbsolute, join, posix, relative } from 'node:path'
import { dig } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { entriesBelow, fileCache, statOrNothing } from '../../../system/files.js'
import { filterPaced, findPaced, mapPaced, pause } from '../../../system/pace.js'
import { system } from '../../../system/system.js'
import type { Project } from '../habits.js'
import type { BuiltCode } from './built-code.js'
import { withDependencies, type Package } from './cargo.js'
import { SETTINGS } from './settings.js'
import { codeAt, SOURCE_FOLDERS, sourcesIn, stringsIn } from './sources.js'

/** These crates read no file of a project but those that they or their callers name. */
const READS_BY_NAME = /^(proc-macro-crate|document-features|git-version-macro|jiff-static|salsa-macros)$/
/** These ask git, and make nothing but a string of its answer. */
const GIVES_STRING = /^git-version-macro$/
/** Notes, Rust sources, Cargo's files and those of other tools. A macro is taken to read one only if a source names it. */
const NEEDS_NAME =
  /\.(rs|md|markdown|txt|log|sw.)$|[~#]$|\/([A-Z_-]+|\d+|Cargo\.(toml|lock)|\.DS_Store|\.#.*)$|\/\.(git\w*|cargo|idea|vscode|zed|claude)(\/|$)/
const MAX_ENTRIES = 2000

/** A macro call or an attribute, up to the end of its statement. Rust's built-in and standard ones are left out. */
const FOREIGN_CALL =
  /(?:#\[(?!doc\b|path\b|cfg|should_panic|ignore\b|deprecated\b)[^\]]*|\b(?!include(_str|_bytes)?\b|concat\b|format|e?print|write|(debug_)?assert|vec\b|panic\b|matches\b|todo\b|unreachable\b)\w+!\s*[({[][^;]{0,1000})/g

/** rust-analyzer's own messages for a macro call that is malformed, or that it cannot expand yet. */
const MALFORMED =
  /^(expected |unexpected token|no rule matches|leftover tokens|could not find binding|macro definition has|invalid |overflow |argument never used|`OUT_DIR` not set)/
const ERROR = 1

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

const slashed = (from: string, path: string): string => `/${system.paths.withSlashes(relative(from, path))}`
export const isData = (root: string, path: string): boolean => !NEEDS_NAME.test(slashed(root, path))

const argumentsIn = (text: string): string[] => stringsIn(text.match(FOREIGN_CALL)?.join('\n') ?? '')
const argumentsAt = fileCache((bytes) => argumentsIn(String(bytes)))
const exportsAt = fileCache(
  (bytes) =>
    String(bytes)
      .match(/\bpub\s+(use|extern\s+crate)\b[^;]*/g)
      ?.join() ?? '',
)

/** The local packages that can call the macro: they depend on it, or on a crate that exports it again. */
async function usersOf(macro: Package, all: Package[]): Promise<Package[]> {
  const [sources, users] = [new Set([macro]), new Set<Package>()]
  for (const source of sources)
    for (const each of all)
      for (const { name } of each.dependencies.filter(({ on }) => on === source)) {
        await pause()
        if (each.isLocal) users.add(each)
        const word = new RegExp(`\\b${name}\\b`)
        const files = each.lib ? await sourcesIn(dirname(each.lib)) : []
        if (await findPaced(files, (file) => word.test(exportsAt(file) ?? ''))) sources.add(each)
      }
  return [...users]
}

/** A string in a source, and the folders from which it may be a path. Only local code has such folders. */
type Name = { name: string; from: string[]; isArgument?: true }

/** The files that some strings may name. */
class NamedFiles {
  /** By run of folder and file names, whether it counts for Rust sources too. */
  private readonly parts = new Map<string, boolean>()

  constructor(
    private readonly root: string,
    names: Name[],
  ) {
    this.add(names)
  }

  add(names: Name[]): void {
    for (const { name, isArgument } of names) {
      const part = posix.join('/', name.replace(/^\$\{?\w+\}?|\*.*/g, ''), '/')
      if (/\w/.test(part))
        this.parts.set(part, this.parts.get(part) || (!!isArgument && /\w[./]\w/.test(part)))
    }
  }

  has(path: string): boolean {
    const names = slashed(this.root, path).split('/').slice(1)
    const runs = names.flatMap((_, from) =>
      names.slice(from).map((_, at) => names.slice(from, from + at + 1)),
    )
    return runs
      .map((run) => this.parts.get(`/${run.join('/')}/`))
      .some((counts) => counts || (counts === false && !path.endsWith('.rs')))
  }
}

export interface MacroReader {
  /** Whether a macro may have read this file. */
  reads(path: string): boolean
  /** The first of these files that a macro call in this source text may name. What it names counts from now on. */
  firstNamed(text: string, paths: () => string[]): string | undefined
}

export class MacroInputs {
  readonly variables = new Set<string>()
  /** The packages that can call a macro which may read files, and whether it may read any or only named ones. */
  readonly users = new Map<Package, boolean>()
  /** A macro in use that may ask git, and so expands otherwise in another worktree. */
  askingGit: Package | undefined
  /** One that does so too, but differs only in a string. */
  quotingGit: Package | undefined
  private readonly ownNames: Name[] = []

  private constructor(private readonly code: BuiltCode) {}

  /** Reads the sources of all macros that have been built, a file at a time. */
  static async of(code: BuiltCode, { options }: Project): Promise<MacroInputs> {
    const areOn = SETTINGS.load(options)['procMacro.enable'] !== false
    const inputs = new MacroInputs(code)
    const all = code.workspaces.flatMap(({ packages }) => packages)
    const [readers, gitUsers] = [new Set<Package>(), new Set<Package>()]
    const macros = all.filter((each) => areOn && each.isMacro && code.sourcesOf(each).length > 0)
    const names = new Map<Package, string[]>()
    for (const each of withDependencies(macros)) {
      const files = await mapPaced(code.sourcesOf(each), (path) =>
        path.endsWith('.rs') ? codeAt(path) : undefined,
      )
      if (files.some((file) => file?.mayRead)) readers.add(each)
      if (files.some((file) => file?.asksGit)) gitUsers.add(each)
      if (files.some((file) => file?.readsEnv))
        for (const name of files.flatMap((file) => file?.strings ?? [])) inputs.variables.add(name)
      names.set(
        each,
        files.flatMap((file) => (file && (each.isLocal || file.mayRead) ? file.strings : [])),
      )
    }
    for (const macro of macros) {
      const parts = withDependencies([macro])
      const own = parts.filter((each) => readers.has(each))
      const users = own.length > 0 ? await usersOf(macro, all) : []
      const readsAny = own.some(({ name }) => !READS_BY_NAME.test(name))
      if (users.length > 0 && parts.some((each) => gitUsers.has(each)))
        inputs[GIVES_STRING.test(macro.name) ? 'quotingGit' : 'askingGit'] = macro
      for (const user of users) inputs.users.set(user, readsAny || !!inputs.users.get(user))
      for (const each of users.length > 0 ? parts : []) {
        const from = each.isLocal ? [each, ...users].map(({ folder }) => folder) : []
        for (const name of names.get(each) ?? []) inputs.ownNames.push({ name, from })
      }
    }
    return inputs
  }

  /** `place` gives a package's folder in the worktree whose sources count. */
  async reader(place?: (folder: string) => string): Promise<MacroReader> {
    const { roots } = this
    const [root = ''] = roots
    const named = new NamedFiles(root, await this.names(place))
    return {
      reads: (path) => {
        if (this.users.size === 0 || this.code.isBuilt(path) || statOrNothing(path)?.isDirectory())
          return false
        const isCommon = !this.code.ownerOf(path) && roots.some((each) => isWithin(each, path))
        const readsIt = ([{ folder }, readsAny]: [Package, boolean]): boolean =>
          readsAny && (isWithin(folder, path) || isCommon)
        return (isData(root, path) && [...this.users].some(readsIt)) || named.has(path)
      },
      firstNamed: (text, paths) => {
        const strings = this.users.size > 0 ? argumentsIn(text) : []
        const names = strings.map((name): Name => ({ name, from: [], isArgument: true }))
        const own = new NamedFiles(root, names)
        named.add(names)
        return names.length > 0 ? paths().find((path) => own.has(path)) : undefined
      },
    }
  }

  /** The files in no package that a macro may have read. No watcher follows them. */
  async outsideFiles(): Promise<string[]> {
    if (this.users.size === 0) return []
    const { roots } = this
    const isForeign = (path: string): boolean =>
      /[\\/](\.git|node_modules|target)$/.test(path) ||
      (!roots.includes(path) && !!statOrNothing(join(path, '.git')))
    const isOutside = (path: string): boolean =>
      !this.code.ownerOf(path) && !this.code.isBuilt(path) && !isForeign(path)
    const named = await mapPaced(await this.names(), ({ name, from }) => {
      if (from.length === 0) return []
      const paths = [...from, ...roots].map((folder) => join(folder, name))
      return isAbsolute(name) && statOrNothing(name)?.isFile() ? [name, ...paths] : paths
    })
    const tops = await filterPaced(
      new Set(named.flat()),
      (path) => !roots.some((root) => isWithin(path, root)),
    )
    const trees = await mapPaced(new Set([...roots, ...tops]), async (top) =>
      isOutside(top) ? [top, ...(await entriesBelow(top, MAX_ENTRIES, isOutside))] : [],
    )
    return filterPaced(trees.flat(), (path) => statOrNothing(path)?.isFile())
  }

  private get roots(): string[] {
    return this.code.workspaces.map(({ folder }) => folder)
  }

  /** The strings in the macros' own code, and those in the calls of the sources that can call one. */
  private async names(place = (folder: string): string => folder): Promise<Name[]> {
    const folders = [...this.users.keys()].flatMap(({ folder }) =>
      SOURCE_FOLDERS.map((name) => join(place(folder), name)),
    )
    const inCalls = await mapPaced((await mapPaced(folders, sourcesIn)).flat(), (source) => {
      const from = [dirname(source), this.code.ownerOf(source)?.folder ?? []].flat()
      return (argumentsAt(source) ?? []).map((name): Name => ({ name, from, isArgument: true }))
    })
    return [...this.ownNames, ...inCalls.flat()]
  }
}
