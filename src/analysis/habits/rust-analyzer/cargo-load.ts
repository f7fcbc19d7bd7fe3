// Follows what one rust-analyzer process has read of one project, to tell whether a new one would read the same.
import { basename, dirname, join } from 'node:path'
import { dig, isObject } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { entriesBelow, signatureAt, statOrNothing } from '../../../system/files.js'
import { system, type Environment } from '../../../system/system.js'
import type { Load, Occasion, Project } from '../habits.js'
import { isOutput } from './build-scripts.js'
import { BuiltCode } from './built-code.js'
import { CHECK } from './check.js'
import {
  configurationOf,
  discoveryInputsOf,
  firstDifference,
  signaturesOf,
  textsOf,
  type Snapshot,
} from './configuration.js'
import { UNWATCHED } from './load-inputs.js'
import { hasRegistry, MacroInputs } from './macro-inputs.js'
import { LOCK, MANIFEST, readToml } from './manifests.js'
import { manifestsOf, packagesOf, targetsOf, workspaceFoldersOf } from './packages.js'
import { allRecordsOf, scriptFoldersOf, type Records } from './records.js'
import { runsBuildScripts, SETTINGS } from './settings.js'
import { textOf } from './sources.js'
import { cargoConfigsOf } from './toolchain.js'
import { userSettingsFile, withUserSettings } from './user-settings.js'

export const FETCHING = 'rustAnalyzer/Fetching'
export const BUILDING = 'rustAnalyzer/Building compile-time-deps'
/** The most files that are tracked one by one. */
const MAX_FILES = 2000
/** These variables decide which versions of dependencies Cargo picks, and Cargo keeps no record of reading them. */
const RESOLVER_VARIABLES = ['CARGO_RESOLVER_INCOMPATIBLE_RUST_VERSIONS', 'CARGO_RESOLVER_LOCKFILE_PATH']

/**
 * False for editors' swap and backup files, and for what Cargo writes itself. Cargo first makes `target` under a
 * temporary name with six more characters.
 */
export function isInput(path: string): boolean {
  return !/^[.#]|[~#]$|^\d+$|^(Cargo\.lock|CACHEDIR\.TAG|target(\w{6})?)$/.test(basename(path))
}

/**
 * Whether Cargo itself may have turned one lock file into the other: it adds and drops packages, but changes no
 * version.
 */
function completes(before: string, after: string): boolean {
  const pins = [...before.matchAll(/^(name = .*\n)version = .*\nsource = .*\n/gm)]
  return after !== '' && pins.every(([pin, name = '']) => after.includes(pin) || !after.includes(name))
}

/**
 * Whether a first lock file lists only local packages, and so says no more than the manifests. It does not matter who
 * wrote it, which is well: the server's own check may do so before the server has reported that check.
 */
function isImplied(before: string, after: string): boolean {
  return before === '' && after.includes('[[package]]') && !hasRegistry(after)
}

/** A path and everything below it, since for Cargo a folder changes when any file in it does. */
function treeAt(path: string): string[] {
  return [path, ...entriesBelow(path, MAX_FILES, (each) => !UNWATCHED.test(each) && isInput(each))]
}

/** What the server reads at each `cargo metadata`. */
interface Structure {
  manifests: Snapshot
  locks: Snapshot
  targets: string
}

export class CargoLoad implements Load {
  private readonly startedAt = Date.now()
  private readonly configuration: Snapshot
  private readonly macroFiles: Snapshot
  /** Taken once project discovery has ended, as the discovery command may write files. */
  private discoveryInputs: Snapshot | undefined
  private structure: Structure
  /** The progress tokens under which the server is running Cargo. */
  private readonly works = new Set<string>()
  private hasChangedSinceFetch = false
  /** Changed files that a macro may have read. */
  private readonly data = new Set<string>()
  /** By path, the last state of each input that no watcher follows. */
  private readonly unwatched = new Map<string, string>()
  /** The build scripts' folders in `target`, as the last build has left them. */
  private scriptFolders: string[] = []
  /** Computed when first needed, and again after the server has run Cargo. */
  private known: { code?: BuiltCode; records?: Records; unwatched?: string[] } = {}

  constructor(private readonly given: () => Project) {
    this.configuration = configurationOf(this.project)
    this.macroFiles = signaturesOf(this.macros?.files ?? [])
    this.structure = this.readStructure()
  }

  get hasOtherTargets(): boolean {
    return this.hasChangedSinceFetch && this.readTargets() !== this.structure.targets
  }

  get hasLostRecords(): boolean {
    return !this.scriptFolders.every((folder) => statOrNothing(folder))
  }

  worked(token: string, kind: 'begin' | 'end'): void {
    if (token !== FETCHING && token !== BUILDING && !CHECK.token.test(token)) return
    if (kind === 'end') {
      this.takeLocks(completes)
      this.works.delete(token)
      this.known = {}
      if (token === BUILDING) this.scriptFolders = this.readScriptFolders()
      return
    }
    this.works.add(token)
    if (token !== FETCHING) return
    this.structure = this.readStructure()
    this.hasChangedSinceFetch = false
    this.discoveryInputs ??= discoveryInputsOf(this.project)
  }

  changed(path: string): void {
    this.hasChangedSinceFetch = true
    if (!path.endsWith('.rs') && this.data.size < MAX_FILES) this.data.add(path)
  }

  unwatchedChanges(): string[] {
    return (this.known.unwatched ??= this.findUnwatched()).filter((path) => {
      const [before, tree] = [this.unwatched.get(path), treeAt(path)]
      this.unwatched.set(path, tree.map(signatureAt).join())
      if (before !== undefined) return before !== this.unwatched.get(path)
      const timeOf = (each: string): number =>
        (statOrNothing(each) ?? statOrNothing(dirname(each)))?.ctimeMs ?? 0
      return tree.some((each) => timeOf(each) > this.startedAt)
    })
  }

  whyStale(): string | undefined {
    const { project, macros, structure, discoveryInputs } = this
    const locks = this.takeLocks(this.works.size > 0 ? completes : isImplied)
    const file =
      firstDifference(this.configuration, configurationOf(project)) ??
      firstDifference(structure.manifests, this.readManifests()) ??
      firstDifference(structure.locks, locks) ??
      (discoveryInputs && firstDifference(discoveryInputs, discoveryInputsOf(project))) ??
      firstDifference(this.macroFiles, signaturesOf(macros?.files ?? [])) ??
      macros?.firstRead([...this.data])
    if (file) return `${file} has changed`
    this.data.clear()
    return this.settings['cargo.autoreload'] === false && this.hasOtherTargets
      ? 'its targets have changed'
      : undefined
  }

  firstRead(variables: string[], env: Environment): string | undefined {
    const { project } = this
    const [own, other] = [project.env, env].map((each) => textOf(userSettingsFile(each)))
    if (own !== other) return variables.includes('XDG_CONFIG_HOME') ? 'XDG_CONFIG_HOME' : 'HOME'
    const configured = workspaceFoldersOf(project)
      .flatMap((folder) => cargoConfigsOf(folder, project.env))
      .flatMap((file) => [dig(readToml(file), 'env')].filter(isObject).flatMap(Object.keys))
    const read = new Set(
      [
        ...RESOLVER_VARIABLES,
        ...configured,
        ...this.records.variables,
        ...(this.macros?.variables ?? []),
      ].map(system.programs.variableName),
    )
    return variables.find((name) => read.has(name))
  }

  needsRebuild(changed: string[], occasion: Occasion): boolean {
    // With build scripts turned off, `rebuildProcMacros` would run them all the same.
    if (changed.length === 0 || !runsBuildScripts(this.project.options)) return false
    if (occasion === 'save' && this.settings['cargo.buildScripts.rebuildOnSave'] === false) return false
    const { code, records } = this
    return changed.some(
      (path) =>
        isOutput(path) ||
        code.isBuiltFrom(path, occasion === 'return') ||
        records.declared.some((input) => isWithin(input, path)),
    )
  }

  private get project(): Project {
    return withUserSettings(this.given())
  }

  private get settings(): Record<string, unknown> {
    return SETTINGS.load(this.project.options)
  }

  private get code(): BuiltCode {
    return (this.known.code ??= new BuiltCode(this.project))
  }

  private get records(): Records {
    return (this.known.records ??= allRecordsOf(this.project))
  }

  private get macros(): MacroInputs | undefined {
    const { project, settings } = this
    return settings['procMacro.enable'] === false
      ? undefined
      : new MacroInputs(manifestsOf(project), workspaceFoldersOf(project))
  }

  /** The inputs that no watcher follows. rust-analyzer registers watchers only for its packages' folders. */
  private findUnwatched(): string[] {
    const { code, records, project } = this
    const isWatched = (path: string): boolean =>
      dig(code.ownerOf(path)?.toml, 'package') !== undefined && isInput(path) && !UNWATCHED.test(path)
    const lints = workspaceFoldersOf(project).flatMap((folder) =>
      ['clippy.toml', '.clippy.toml'].map((name) => join(folder, name)),
    )
    const inputs = [...code.named, ...records.declared, ...records.sources, ...lints.filter(statOrNothing)]
    return [...new Set(inputs)].filter(
      (path) => !isWatched(path) && !isOutput(path) && ![LOCK, MANIFEST].includes(basename(path)),
    )
  }

  /**
   * Accepts the changes of lock files that make no difference to this server. Returns the files as they were read,
   * since Cargo may write one before a second reading.
   */
  private takeLocks(isHarmless: (before: string, after: string) => boolean): Snapshot {
    const [known, current] = [this.structure.locks, this.readLocks()]
    for (const [path, text] of current) if (isHarmless(known.get(path) ?? '', text)) known.set(path, text)
    return current
  }

  private readStructure(): Structure {
    return { manifests: this.readManifests(), locks: this.readLocks(), targets: this.readTargets() }
  }

  private readManifests(): Snapshot {
    const packages = [...packagesOf(this.project)]
    return new Map(packages.map(([folder, manifest]) => [join(folder, MANIFEST), manifest?.text ?? '']))
  }

  private readLocks(): Snapshot {
    return textsOf(workspaceFoldersOf(this.project).map((folder) => join(folder, LOCK)))
  }

  private readScriptFolders(): string[] {
    const { project } = this
    return workspaceFoldersOf(project).flatMap((folder) => scriptFoldersOf(folder, project))
  }

  private readTargets(): string {
    return manifestsOf(this.project).flatMap(targetsOf).join('\0')
  }
}
