// Follows what one rust-analyzer process has read of one project, and tells what it takes to make it read the present.
import { basename, join } from 'node:path'
import { dig, isObject } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { changedAt, entriesBelow, signatureAt, statOrNothing } from '../../../system/files.js'
import { filterPaced, findPaced, mapPaced } from '../../../system/pace.js'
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
import { allTargetsOf, manifestsOf, workspaceFoldersOf } from './packages.js'
import { isLibrary, isOutput, timesOf } from './records.js'
import { compareLoads } from './same-load.js'
import { runsBuildScripts, SETTINGS } from './settings.js'
import { sourcesIn, textOf, UNWATCHED } from './sources.js'
import { cargoConfigsOf } from './toolchain.js'
import { excludedBy } from './unseen.js'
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
  whyStale: string | undefined
  whyReload: string | undefined
  hasOtherTargets = false
  hasLostRecords = false
  reading: Promise<void> | undefined
  /** The last of the jobs that read the disk, which run one at a time. */
  private lastJob: Promise<unknown> = Promise.resolve()
  private readonly startedAt = Date.now()
  private readonly cargo: Inquiry
  private configuration: Snapshot = new Map()
  /** Taken once project discovery has ended, as the discovery command may write files. */
  private discoveryInputs: Snapshot | undefined
  /** What the server has read at its last `cargo metadata`. */
  private structure: Snapshot = new Map()
  private targets = ''
  private fetches = 0
  private hasChangedSinceFetch = false
  /** The manifests of its packages, as far as other manifests name them. */
  private named = new Set<string>()
  /** The manifests that have left it. The server keeps their packages' old text, and hears of no change to that. */
  private readonly dropped = new Set<string>()
  /** The files that have changed since macros may have read them, and whether each was new then. */
  private readonly data = new Map<string, boolean>()
  /** Those that macros may read outside the watched folders. They are kept so that a deleted one is missed. */
  private readonly outsideData = new Set<string>()
  /** By path, the last state of each input that no watcher follows. */
  private readonly unwatched = new Map<string, string>()
  /** As Cargo's answer and its records stood when it last ran. */
  private code = BuiltCode.NONE

  constructor(
    private readonly given: () => Project,
    private readonly learned: () => void,
  ) {
    this.cargo = new Inquiry(() => this.project, {
      before: () => this.reading,
      take: (before) => this.inTurn(() => this.takeAnswer(before)),
      after: learned,
    })
    this.read(async () => void (this.configuration = await configurationOf(this.project, this.startedAt)))
    this.fetching()
  }

  get learning(): Promise<void> | undefined {
    return this.reading ?? this.cargo.learning
  }

  get problem(): string | undefined {
    return this.cargo.problem
  }

  get featuresOff(): string[] {
    const members = this.cargo.workspaces?.flatMap(({ packages }) =>
      packages.filter(({ isMember }) => isMember),
    )
    return (members ?? []).flatMap(({ name, features, described }) =>
      Object.keys(described.features ?? {})
        .filter((feature) => feature !== 'default' && !features.includes(feature))
        .map((feature) => `${name}/${feature}`),
    )
  }

  worked(token: string, kind: 'begin' | 'end'): void {
    const [now, isBuild] = [Date.now(), BUILDING.test(token)]
    if (token === FETCHING && kind === 'begin') {
      this.fetching()
      this.read(async () => void (this.discoveryInputs ??= await discoveryInputsOf(this.project, now)))
    } else if (kind === 'end' && (token === FETCHING || isBuild || CHECK.token.test(token))) {
      this.read(async () => {
        await this.readCode()
        if (!isBuild) this.cargo.learn(false)
      })
      if (isBuild) this.cargo.learn(true)
    }
  }

  touched(path: string, isNew: boolean): void {
    this.hasChangedSinceFetch = true
    if (this.cargo.builtAt && !this.data.has(path) && this.data.size < MAX_FILES) this.data.set(path, isNew)
  }

  async lookAtProject(): Promise<void> {
    // A look is of no use if the server has begun to read the manifests meanwhile.
    for (let fetches = NaN; fetches !== this.fetches;) {
      fetches = this.fetches
      await this.inTurn(async () => {
        const hasOtherTargets = this.hasChangedSinceFetch && (await this.readTargets()) !== this.targets
        const file = await this.changedStructure()
        if (fetches === this.fetches)
          Object.assign(this, { hasOtherTargets, whyReload: file && `${file} has changed` })
      })
    }
  }

  lookClosely(hasBuilt: boolean): Promise<string[]> {
    return this.inTurn(async () => {
      const { project, discoveryInputs, cargo } = this
      const file =
        firstDifference(this.configuration, await configurationOf(project)) ??
        (discoveryInputs && firstDifference(discoveryInputs, await discoveryInputsOf(project))) ??
        (await this.returnedManifest()) ??
        (await this.changedData())
      this.whyStale = file && `${file} has changed`
      const runs = cargo.built?.code.records.runs ?? []
      this.hasLostRecords = !!(await findPaced(runs, ({ printed }) => !statOrNothing(printed)))
      await cargo.built?.results.lookAtInputs()
      return hasBuilt ? filterPaced(await this.findUnwatched(), (path) => this.hasChanged(path)) : []
    })
  }

  async rebuiltFiles(): Promise<string[]> {
    const runs = this.cargo.built?.code.records.runs ?? []
    return (await mapPaced(runs, (run) => (timesOf(run)[1] === run.endedAt ? [] : sourcesIn(run.out)))).flat()
  }

  writtenByBuild(paths: string[], since: number | undefined): string[] {
    return this.code.writtenByBuild(paths, since)
  }

  needsRebuild(changed: string[], occasion: Occasion): boolean {
    if (changed.length === 0 || !runsBuildScripts(this.project.options)) return false
    if (occasion === 'save' && this.settings['cargo.buildScripts.rebuildOnSave'] === false) return false
    const { builtAt, workspaces, isInDark } = this.cargo
    if (isInDark && occasion === 'return') return true
    if (builtAt && (!workspaces || this.code === BuiltCode.NONE)) return occasion !== 'save'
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
    await this.reading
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

  private inTurn<Result>(job: () => Promise<Result>): Promise<Result> {
    const result = this.lastJob.then(job)
    this.lastJob = result.catch(() => {})
    return result
  }

  /** For a job that takes note of what the server has just done. */
  private read(job: () => Promise<void>): void {
    const reading = (this.reading = this.inTurn(job).finally(() => {
      if (this.reading !== reading) return
      this.reading = undefined
      if (!this.cargo.end.signal.aborted) this.learned()
    }))
  }

  private async readCode(): Promise<void> {
    const { workspaces } = this.cargo
    this.code = workspaces ? await BuiltCode.of(workspaces) : BuiltCode.NONE
  }

  private readStructure(at?: number): Promise<Snapshot> {
    return structureOf(this.project, this.cargo.workspaces, at)
  }

  private async readTargets(): Promise<string> {
    return (await allTargetsOf(await manifestsOf(this.project))).join('\0')
  }

  private fetching(): void {
    const now = Date.now()
    this.fetches++
    Object.assign(this, { whyReload: undefined, hasOtherTargets: false, hasChangedSinceFetch: false })
    this.read(async () => {
      const [manifests, structure] = [await manifestsOf(this.project), await this.readStructure(now)]
      const targets = (await allTargetsOf(manifests)).join('\0')
      // Cargo's answer may come too late to show this. A broken manifest names no package, and the server drops none.
      if (manifests.every(({ toml }) => toml)) {
        const named = new Set(manifests.map(({ folder }) => join(folder, MANIFEST)))
        for (const path of this.named) if (!named.has(path) && statOrNothing(path)) this.dropped.add(path)
        this.named = named
      }
      this.cargo.isCurrent &&= targets === this.targets && !firstDifference(this.structure, structure)
      Object.assign(this, { structure, targets })
    })
  }

  /** Only Cargo knows all local packages, such as those of a `[patch]` in its config. */
  private async takeAnswer(before: Workspace[] | undefined): Promise<void> {
    const { structure, cargo } = this
    for (const path of (await cargo.built?.macros.outsideFiles()) ?? []) this.outsideData.add(path)
    if (before === cargo.workspaces) return
    await this.readCode()
    const [old, now] = [await structureOf(this.project, before), await this.readStructure()]
    for (const [path, text] of now) if (!old.has(path)) structure.set(path, text)
    for (const path of old.keys()) if (!now.has(path) && structure.delete(path)) this.dropped.add(path)
  }

  private async changedStructure(): Promise<string | undefined> {
    const [now, { isCurrent, learning, workspaces = [] }] = [await this.readStructure(), this.cargo]
    // A check writes the lock file that the server has only had a copy of.
    for (const { folder, dueLock } of isCurrent && !learning ? workspaces : [])
      if (dueLock && now.get(join(folder, LOCK)) === dueLock) this.structure.set(join(folder, LOCK), dueLock)
    return firstDifference(this.structure, now)
  }

  private async returnedManifest(): Promise<string | undefined> {
    if (this.dropped.size === 0) return undefined
    const now = await this.readStructure()
    return [...this.dropped].find((path) => now.has(path))
  }

  private async changedData(): Promise<string | undefined> {
    const { built, builtAt } = this.cargo
    if (!builtAt || this.settings['procMacro.enable'] === false) return undefined
    // A file that came and went was an editor's way to save another.
    const seen = [...this.data.keys()]
    const paths = await filterPaced(seen, (path) => !this.data.get(path) || statOrNothing(path))
    const written = new Set(this.writtenByBuild(paths, undefined))
    const changed = paths.filter((path) => !written.has(path))
    if (!built) return changed.find((path) => isInput(path) && isData(this.project.root, path))
    if (seen.length >= MAX_FILES && built.macros.users.size > 0) return 'too much'
    for (const path of await built.macros.outsideFiles()) this.outsideData.add(path)
    const all = [...changed, ...(await filterPaced(this.outsideData, (path) => timeOf(path) > builtAt))]
    const file = all.length > 0 ? await findPaced(all, (await built.macros.reader()).reads) : undefined
    if (!file && !this.cargo.learning) for (const path of seen) this.data.delete(path)
    return file
  }

  /** The inputs that no watcher follows. rust-analyzer registers watchers only for its packages' folders. */
  private async findUnwatched(): Promise<string[]> {
    const [{ code }, excluded] = [this, excludedBy(this.project)]
    const isWatched = (path: string): boolean =>
      !!code.ownerOf(path) &&
      isInput(path) &&
      !UNWATCHED.test(path) &&
      !excluded.some((each) => isWithin(each, path))
    const lints = code.workspaces.flatMap(({ folder }) =>
      ['clippy.toml', '.clippy.toml'].map((name) => join(folder, name)),
    )
    const checked = [...code.records.sources].flatMap(([root, sources]) => (isLibrary(root) ? [] : sources))
    return filterPaced(
      new Set([...code.inputs, ...checked, ...lints.filter(statOrNothing)]),
      (path) => !isWatched(path) && !code.isBuilt(path) && ![LOCK, MANIFEST].includes(basename(path)),
    )
  }

  /** For Cargo a folder changes when any file in it does. */
  private async hasChanged(path: string): Promise<boolean> {
    const tree = [
      path,
      ...(await entriesBelow(path, MAX_FILES, (each) => !UNWATCHED.test(each) && isInput(each))),
    ]
    const [before, now] = [this.unwatched.get(path), (await mapPaced(tree, signatureAt)).join()]
    this.unwatched.set(path, now)
    return before === undefined
      ? !!(await findPaced(tree, (each) => timeOf(each) > this.startedAt))
      : before !== now
  }
}
