// Whether the build scripts that read a variable give the same results under another value of it.
import { createHash } from 'node:crypto'
import { resolve } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { stringify } from '../../../protocol/json.js'
import { entriesBelow, signatureAt } from '../../../system/files.js'
import { system, type Environment } from '../../../system/system.js'
import type { Project, Reading } from '../habits.js'
import type { BuiltCode } from './built-code.js'
import { AS_NIGHTLY, runResolved } from './cargo.js'
import { buildFlags, commandsOf } from './cargo-flags.js'
import type { Run } from './records.js'
import { textOf } from './sources.js'

/** A script with more output is never found to give the same. */
const MAX_ENTRIES = 2000
const MAX_OUTCOMES = 1000
/** What rust-analyzer runs in a load. */
const BUILD = '--quiet --workspace --all-targets --message-format=json -Zunstable-options --compile-time-deps'

/** For all servers, so that windows which have been found alike follow each other to a new one. */
const outcomes = new Map<string, boolean>()

const below = (path: string): string[] => entriesBelow(path, MAX_ENTRIES, () => true)
const digestOf = (value: unknown): string => createHash('sha256').update(stringify(value)).digest('base64')

/** All that the server takes from a script: its instructions, and those of its files that the server reads. */
function resultOf({ out, printed }: Run): string | undefined {
  const files = below(out).sort()
  const texts = files.filter((path) => /\.(rs|md|toml)$/.test(path)).map((path) => [path, textOf(path)])
  const lines = textOf(printed).match(/^cargo:(?!:?(rerun-if-|warning=)).*/gm)
  return files.length < MAX_ENTRIES ? digestOf([lines, texts]) : undefined
}

export class ScriptResults {
  private readonly results = new Map<string, { run: Run; result: string | undefined }>()

  private constructor(
    private readonly code: BuiltCode,
    private readonly project: Project,
  ) {}

  /** Call it as the server's build has ended. */
  static async of(code: BuiltCode, project: Project): Promise<ScriptResults> {
    const own = new ScriptResults(code, project)
    const names = new Set(code.workspaces.flatMap(({ packages }) => packages.map(({ name }) => name)))
    for (const run of code.records.runs.filter(({ name }) => names.has(name)))
      own.results.set(run.out, { run, result: run.variables.length > 0 ? await nextTurn(resultOf(run)) : '' })
    return own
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
    const [key, project] = [this.keyOf(variables, env), { ...this.project, env }]
    const { load } = commandsOf(project)
    let isAlike = true
    // Compared at once, as a check may run the script again as soon as Cargo has ended.
    const takeLine = (line: string): void => {
      const out = /^\{"reason":"build-script-executed".*"out_dir":("(?:[^"\\]|\\.)*")/.exec(line)?.[1]
      if (!out) return
      const known = this.results.get(system.paths.canonical(resolve(JSON.parse(out) as string)))
      isAlike &&=
        known?.result === '' || (known?.result !== undefined && known.result === resultOf(known.run))
    }
    for (const { folder: workspace, targetFolder } of this.code.workspaces) {
      const folder = `--target-dir=${load.folderBeside(targetFolder) ?? targetFolder}`
      const args = ['check', ...BUILD.split(' '), ...buildFlags(load), folder]
      await runResolved(args, { workspace, project, signal, env: AS_NIGHTLY, isBuild: true }, takeLine).catch(
        () => (isAlike = false),
      )
    }
    if (outcomes.size >= MAX_OUTCOMES) outcomes.clear()
    if (!signal.aborted) outcomes.set(key, isAlike)
  }

  private readOf(variables: string[]): string[] {
    const read = [...this.results.values()].flatMap(({ run }) =>
      run.variables.map(system.programs.variableName),
    )
    return variables.filter((name) => read.includes(name)).sort()
  }

  /** An outcome holds for these two environments, for as long as the scripts, their inputs and results are the same. */
  private keyOf(variables: string[], env: Environment): string {
    const names = this.readOf(variables)
    const values = [this.project.env, env].map((each) => stringify(names.map((name) => [name, each[name]])))
    const inputs = [...this.code.inputs].flatMap((path) => [path, ...below(path)]).map(signatureAt)
    const results = [...this.results].map(([out, { result }]) => `${out} ${result}`)
    return digestOf([values.sort(), inputs, results.sort()])
  }
}
