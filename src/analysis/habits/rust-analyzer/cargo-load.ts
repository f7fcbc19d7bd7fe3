// Follows what one rust-analyzer process has read of one project, and tells what it takes to make it read the present.
import { basename, join } from 'node:path'
import { dig, isObject } from '../../../protocol/json.js'
import { changedAt, entriesBelow, signatureAt, statOrNothing } from '../../../system/files.js'
import { system, type Environment } from '../../../system/system.js'
import type { Evidence, Judgement, Load, Occasion, Project, Reading } from '../habits.js'
import { BuiltCode } from './built-code.js'
import type { Workspace } from './cargo.js'
import { CHECK } from './check.js'
import {
  configurationOf,
  discoveryInputsOf,
  firstDifference,
  structureOf,
  type Snapshot,
} from './configuration.js'
import { Inquiry } from './inquiry.js'
import { isData } from './macro-inputs.js'
import { LOCK, MANIFEST, readToml } from './manifests.js'
import { manifestsOf, targetsOf, workspaceFoldersOf } from './packages.js'
import { isLibrary, isOutput, timesOf } from './records.js'
import { compareLoads } from './same-load.js'
import { runsBuildScripts, SETTINGS } from './settings.js'
import { sourcesIn, textOf, UNWATCHED } from './sources.js'
import { cargoConfigsOf } from './toolchain.js'
import { userSettingsFile, withUserSettings } from './user-settings.js'

export const FETCHING = 'rustAnalyzer/Fetching'
/** It has had its present name since August 2025, and none before March 2024. */
export const BUILDING = /^rustAnalyzer\/Building( compile-time-deps| build-artifacts)?$/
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

const timeOf = (path: string): number => changedAt(path) ?? 0

export class CargoLoad implements Load {
  private readonly startedAt = Date.now()
  private readonly cargo: Inquiry
  private readonly configuration: Snapshot
  /** Taken once project discovery has ended, as the discovery command may write files. */
  private discoveryInputs: Snapshot | undefined
  /** What the server has read at its last `cargo metadata`. */
  private structure: Snapshot = new Map()
  private targets = ''
  private hasChangedSinceFetch = false
  /** The manifests of its packages, as far as other manifests name them. */
  private named: string[] = []
  /** The manifests that have left it. The server keeps their packages' old text, and hears of no change to that. */
  private readonly dropped = new Set<string>()
  /** The files that have changed since macros may have read them, and whether each was new then. */
  private readonly data = new Map<string, boolean>()
  /** Those that macros may read outside the watched folders. They are kept so that a deleted one is missed. */
  private readonly outsideData = new Set<string>()
  /** By path, the last state of each input that no watcher follows. */
  private readonly unwatched = new Map<string, string>()
  /** Computed when first needed, and again after the server has run Cargo. */
  private known: { code?: BuiltCode; unwatched?: string[] } = {}

  constructor(
    private readonly given: () => Project,
    learned: () => void,
  ) {
    this.cargo = new Inquiry(
      () => this.project,
      (before) => (this.takeAnswer(before), learned()),
    )
    this.configuration = configurationOf(this.project)
    this.fetching()
  }

  get learning(): Promise<void> | undefined {
    return this.cargo.learning
  }

  get problem(): string | undefined {
    return this.cargo.problem
  }

  get hasOtherTargets(): boolean {
    return this.hasChangedSinceFetch && this.readTargets() !== this.targets
  }

  get hasLostRecords(): boolean {
    return this.cargo.built?.code.records.runs.some(({ printed }) => !statOrNothing(printed)) ?? false
  }

  worked(token: string, kind: 'begin' | 'end'): void {
    if (token === FETCHING && kind === 'begin') {
      this.fetching()
      this.discoveryInputs ??= discoveryInputsOf(this.project)
    } else if (kind === 'end' && (token === FETCHING || BUILDING.test(token) || CHECK.token.test(token))) {
      this.known = {}
      this.cargo.learn(BUILDING.test(token))
    }
  }

  touched(path: string, isNew: boolean): void {
    this.hasChangedSinceFetch = true
    if (this.cargo.builtAt && !this.data.has(path) && this.data.size < MAX_FILES) this.data.set(path, isNew)
  }

  unwatchedChanges(): string[] {
    return (this.known.unwatched ??= this.findUnwatched()).filter((path) => {
      // For Cargo a folder changes when any file in it does.
      const tree = [path, ...entriesBelow(path, MAX_FILES, (each) => !UNWATCHED.test(each) && isInput(each))]
      const [before, now] = [this.unwatched.get(path), tree.map(signatureAt).join()]
      this.unwatched.set(path, now)
      return before === undefined ? tree.some((each) => timeOf(each) > this.startedAt) : before !== now
    })
  }

  rebuiltFiles(): string[] {
    const runs = this.cargo.built?.code.records.runs ?? []
    return runs.filter((run) => timesOf(run)[1] !== run.endedAt).flatMap(({ out }) => sourcesIn(out))
  }

  writtenByBuild(paths: string[], since: number | undefined): string[] {
    return this.code.writtenByBuild(paths, since)
  }

  whyStale(): string | undefined {
    const { project, discoveryInputs } = this
    const file =
      firstDifference(this.configuration, configurationOf(project)) ??
      (discoveryInputs && firstDifference(discoveryInputs, discoveryInputsOf(project))) ??
      this.returnedManifest() ??
      this.changedData()
    return file && `${file} has changed`
  }

  whyReload(): string | undefined {
    const now = this.readStructure()
    // A check writes the lock file that the server has only had a copy of.
    for (const { folder, dueLock } of this.cargo.isCurrent && !this.learning
      ? (this.cargo.workspaces ?? [])
      : [])
      if (dueLock && now.get(join(folder, LOCK)) === dueLock) this.structure.set(join(folder, LOCK), dueLock)
    const file = firstDifference(this.structure, now)
    return file && `${file} has changed`
  }

  needsRebuild(changed: string[], occasion: Occasion): boolean {
    if (changed.length === 0 || !runsBuildScripts(this.project.options)) return false
    if (occasion === 'save' && this.settings['cargo.buildScripts.rebuildOnSave'] === false) return false
    const { builtAt, workspaces, isInDark } = this.cargo
    if (isInDark && occasion === 'return') return true
    if (builtAt && !workspaces) return occasion !== 'save'
    return changed.some((path) => isOutput(path) || this.code.isBuiltFrom(path, occasion === 'return'))
  }

  firstRead(variables: string[], env: Environment): Reading | undefined {
    const { project } = this
    const { built, isInDark } = this.cargo
    const [own, other] = [project.env, env].map((each) => textOf(userSettingsFile(each)))
    if (own !== other)
      return { name: variables.includes('XDG_CONFIG_HOME') ? 'XDG_CONFIG_HOME' : 'HOME', isSure: true }
    const configured = workspaceFoldersOf(project)
      .flatMap((folder) => cargoConfigsOf(folder, project.env))
      .flatMap((file) => [dig(readToml(file), 'env')].filter(isObject).flatMap(Object.keys))
    const all = [
      RESOLVER_VARIABLES,
      configured,
      this.code.records.variables,
      [...(built?.macros.variables ?? [])],
    ]
    const read = new Set(all.flat().map(system.programs.variableName))
    const name = variables.find((each) => isInDark || read.has(each))
    return name ? { name, isSure: true } : built?.results.firstRead(variables, env)
  }

  async tryOut(variables: string[], env: Environment, signal: AbortSignal): Promise<void> {
    await this.cargo.built?.results.tryOut(variables, env, signal)
  }

  async compare(evidence: Evidence): Promise<Judgement> {
    const { cargo } = this
    if (!cargo.problem) cargo.learn(false)
    while (cargo.learning && !cargo.isInDark) await cargo.learning
    if (cargo.isInDark)
      return { kind: 'apart', why: cargo.problem ?? "Cargo's records of the build were not found" }
    return compareLoads(evidence, cargo.built?.code ?? this.code, cargo.built)
  }

  close(): void {
    this.cargo.end.abort()
  }

  private get project(): Project {
    return withUserSettings(this.given())
  }

  private get settings(): Record<string, unknown> {
    return SETTINGS.load(this.project.options)
  }

  private get code(): BuiltCode {
    return (this.known.code ??= new BuiltCode(this.cargo.workspaces ?? []))
  }

  private readStructure(): Snapshot {
    return structureOf(this.project, this.cargo.workspaces)
  }

  private fetching(): void {
    const [structure, targets] = [this.readStructure(), this.readTargets()]
    // Cargo's answer may come too late to show this. A broken manifest names no package, and the server drops none.
    const manifests = manifestsOf(this.project)
    if (manifests.every(({ toml }) => toml)) {
      const named = manifests.map(({ folder }) => join(folder, MANIFEST))
      for (const path of this.named) if (!named.includes(path) && statOrNothing(path)) this.dropped.add(path)
      this.named = named
    }
    this.cargo.isCurrent &&= targets === this.targets && !firstDifference(this.structure, structure)
    Object.assign(this, { structure, targets, hasChangedSinceFetch: false })
  }

  /** Only Cargo knows all local packages, such as those of a `[patch]` in its config. */
  private takeAnswer(before: Workspace[] | undefined): void {
    const { structure, cargo } = this
    this.known = {}
    for (const path of cargo.built?.macros.outsideFiles() ?? []) this.outsideData.add(path)
    if (before === cargo.workspaces) return
    const [old, now] = [structureOf(this.project, before), this.readStructure()]
    for (const [path, text] of now) if (!old.has(path)) structure.set(path, text)
    for (const path of old.keys()) if (!now.has(path) && structure.delete(path)) this.dropped.add(path)
  }

  private returnedManifest(): string | undefined {
    if (this.dropped.size === 0) return undefined
    const now = this.readStructure()
    return [...this.dropped].find((path) => now.has(path))
  }

  private changedData(): string | undefined {
    const { built, builtAt } = this.cargo
    if (!builtAt || this.settings['procMacro.enable'] === false) return undefined
    // A file that came and went was an editor's way to save another.
    const paths = [...this.data].flatMap(([path, isNew]) => (isNew && !statOrNothing(path) ? [] : path))
    const written = new Set(this.writtenByBuild(paths, undefined))
    const changed = paths.filter((path) => !written.has(path))
    if (!built) return changed.find((path) => isInput(path) && isData(this.project.root, path))
    if (this.data.size >= MAX_FILES && built.macros.users.size > 0) return 'too much'
    for (const path of built.macros.outsideFiles()) this.outsideData.add(path)
    const outside = [...this.outsideData].filter((path) => timeOf(path) > builtAt)
    const file = [...changed, ...outside].find(built.macros.reader())
    if (!file && !this.learning) this.data.clear()
    return file
  }

  /** The inputs that no watcher follows. rust-analyzer registers watchers only for its packages' folders. */
  private findUnwatched(): string[] {
    const { code } = this
    const isWatched = (path: string): boolean =>
      !!code.ownerOf(path) && isInput(path) && !UNWATCHED.test(path)
    const lints = code.workspaces.flatMap(({ folder }) =>
      ['clippy.toml', '.clippy.toml'].map((name) => join(folder, name)),
    )
    const checked = [...code.records.sources].flatMap(([root, sources]) => (isLibrary(root) ? [] : sources))
    return [...new Set([...code.inputs, ...checked, ...lints.filter(statOrNothing)])].filter(
      (path) => !isWatched(path) && !code.isBuilt(path) && ![LOCK, MANIFEST].includes(basename(path)),
    )
  }

  private readTargets(): string {
    return manifestsOf(this.project).flatMap(targetsOf).join('\0')
  }
}
