// What the build scripts have given in the server's last build, and whether they give that under other variables too.
import { createHash } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { stringify } from '../../../protocol/json.js'
import { entriesBelow, FileMemo, signatureAt, statOrNothing } from '../../../system/files.js'
import { mapPaced, pause } from '../../../system/pace.js'
import { system, type Environment } from '../../../system/system.js'
import type { Project, Reading } from '../habits.js'
import type { BuiltCode } from './built-code.js'
import { commandsOf } from './cargo-flags.js'
import type { Run } from './records.js'
import { build, resultOf, type Result } from './script-runs.js'

const MAX_ENTRIES = 2000
const MAX_OUTCOMES = 1000

/** For all servers, so that windows which have been found alike follow each other to a new one. */
const outcomes = new Map<string, boolean>()
/** By the file with what a script has printed, which each run writes anew. */
const known = new FileMemo<Result>()

export class ScriptResults {
  /** By `OUT_DIR`, the latest last. They include runs that other builds have left. */
  readonly all = new Map<string, { run: Run; result: Result }>()
  /** The state of the scripts' inputs at the last `lookAtInputs`. */
  private inputs = ''

  private constructor(
    private readonly code: BuiltCode,
    private readonly project: Project,
  ) {}

  /** Call it as the server's build has ended. */
  static async of(code: BuiltCode, project: Project): Promise<ScriptResults> {
    const own = new ScriptResults(code, project)
    const names = new Set(code.workspaces.flatMap(({ packages }) => packages.map(({ name }) => name)))
    for (const run of code.records.runs.filter(({ name }) => names.has(name))) {
      await pause()
      const [stats, now] = [statOrNothing(run.printed), Date.now()]
      if (!stats) continue
      const result =
        known.get(run.printed, stats) ??
        known.set(run.printed, stats, await resultOf(run, code.workspaces), now)
      own.all.set(run.out, { run, result })
    }
    await own.lookAtInputs()
    return own
  }

  async lookAtInputs(): Promise<void> {
    if (![...this.all.values()].some(({ run }) => run.variables.length > 0)) return
    const paths = await mapPaced(this.code.inputs, async (path) => [
      path,
      ...(await entriesBelow(path, MAX_ENTRIES, () => true)),
    ])
    this.inputs = (await mapPaced(paths.flat(), signatureAt)).join()
  }

  /** Undefined if no script reads one of the variables, or if that has been seen to make no difference. */
  firstRead(variables: string[], env: Environment): Reading | undefined {
    const [name] = this.readOf(variables)
    if (name === undefined) return undefined
    const isAlike = commandsOf(this.project).load.isWhole && outcomes.get(this.keyOf(variables, env))
    return isAlike ? undefined : { name, isSure: isAlike === false }
  }

  /** Runs the scripts in this environment, as the window's own server would at its start. */
  async tryOut(variables: string[], env: Environment, signal: AbortSignal): Promise<void> {
    await this.lookAtInputs()
    const [key, { workspaces }] = [this.keyOf(variables, env), this.code]
    const isAsBefore = async (out: string): Promise<boolean> => {
      const { run, result } = this.all.get(out) ?? {}
      return (
        !!run && (run.variables.length === 0 || isDeepStrictEqual(result, await resultOf(run, workspaces)))
      )
    }
    const findings: Promise<boolean>[] = []
    // Compared at once, as a check may run the script again as soon as Cargo has ended.
    await build(workspaces, { ...this.project, env }, signal, (out) => findings.push(isAsBefore(out))).catch(
      () => findings.push(Promise.resolve(false)),
    )
    const isAlike = (await Promise.all(findings)).every(Boolean)
    await this.lookAtInputs()
    if (outcomes.size >= MAX_OUTCOMES) outcomes.clear()
    if (!signal.aborted) outcomes.set(key, isAlike)
  }

  private readOf(variables: string[]): string[] {
    const read = [...this.all.values()].flatMap(({ run }) => run.variables.map(system.programs.variableName))
    return variables.filter((name) => read.includes(name)).sort()
  }

  /** An outcome holds for these two environments, for as long as the scripts, their inputs and results are the same. */
  private keyOf(variables: string[], env: Environment): string {
    const names = this.readOf(variables)
    const values = [this.project.env, env].map((each) => stringify(names.map((name) => [name, each[name]])))
    const results = [...this.all].flatMap(([out, { run, result }]) =>
      run.variables.length > 0 ? stringify([out, result.cfgs, [...result.variables], result.code]) : out,
    )
    return createHash('sha256')
      .update(stringify([values.sort(), this.inputs, results.sort()]))
      .digest('base64')
  }
}
