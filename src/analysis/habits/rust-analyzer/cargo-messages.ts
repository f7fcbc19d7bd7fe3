// Reads what Cargo prints under `--message-format=json`.
import { readdir, readFile } from 'node:fs/promises'
import { dirname, join, parse as parsePath, resolve } from 'node:path'
import type { Diagnostic, DiagnosticSeverity, Position } from 'vscode-languageserver-protocol'
import { dig, parse } from '../../../protocol/json.js'
import { isLibrary, sourcesInDepInfo } from './records.js'

interface Span {
  file_name: string
  line_start: number
  line_end: number
  column_start: number
  column_end: number
  is_primary: boolean
  label: string | null
  text: { text: string }[]
  expansion: { span: Span } | null
}

interface CompilerMessage {
  message: string
  level: string
  code: { code: string } | null
  spans: Span[]
  children: CompilerMessage[]
}

interface Artifact {
  package_id: string
  filenames: string[]
  target: { kind: string[] }
}

const SEVERITIES: Record<string, DiagnosticSeverity> = { warning: 2, note: 3, help: 4, 'failure-note': 4 }
/** rustc and Cargo end with a count of the errors that they have already told. */
export const SUMMARY = /due to (\d+ )?previous error/

/** rustc counts from 1, in characters. */
function positionIn({ text, line_start }: Span, line: number, column: number): Position {
  const source = text[line - line_start]?.text
  const character = source === undefined ? column - 1 : [...source].slice(0, column - 1).join('').length
  return { line: line - 1, character }
}

/** The span itself, or if it lies in a library's macro, the call of that. */
function inUsersCode(span: Span): Span {
  const isForeign =
    span.file_name.startsWith('<') || /^\/rustc\//.test(span.file_name) || isLibrary(span.file_name)
  return isForeign && span.expansion ? inUsersCode(span.expansion.span) : span
}

/** Many projects keep such benchmarks, as `#[bench]` is unstable. No edit can mend that error. */
function isOfNightlyBench(record: unknown): boolean {
  return (
    dig(record, 'message', 'code', 'code') === 'E0554' && String(dig(record, 'target', 'kind')) === 'bench'
  )
}

/** The dep-info files that rustc wrote beside an artifact. */
async function depInfoOf({ filenames, target }: Artifact): Promise<string[]> {
  // Cargo names a build script by a link, in a folder of its own.
  if (target.kind.includes('custom-build')) {
    const folder = dirname(filenames[0] ?? '')
    return (await readdir(folder)).filter((name) => name.endsWith('.d')).map((name) => join(folder, name))
  }
  return filenames.flatMap((file) => {
    const { name } = parsePath(file)
    return [name, name.replace(/^lib/, '')].map((each) => join(dirname(file), `${each}.d`))
  })
}

/** Collects the output of one run. Relative paths in it are from the workspace's folder. */
export class CargoMessages {
  readonly diagnostics: { path: string; diagnostic: Diagnostic }[] = []
  /** The errors that have no place in a file. */
  readonly unplaced = new Set<string>()
  /** The first line of every error. */
  readonly errors: string[] = []
  /** A benchmark has failed for wanting a nightly compiler. That error is in none of the lists above. */
  hasNightlyBench = false
  private readonly artifacts: Artifact[] = []

  constructor(private readonly workspace: string) {}

  take(line: string): void {
    try {
      const record = parse(line)
      const reason = dig(record, 'reason')
      if (reason === 'compiler-artifact') this.artifacts.push(record as Artifact)
      else if (isOfNightlyBench(record)) this.hasNightlyBench = true
      else if (reason === 'compiler-message') this.add(dig(record, 'message') as CompilerMessage)
      // A build tool other than Cargo passes rustc's messages on as they are.
      else if (dig(record, 'spans')) this.add(record as CompilerMessage)
    } catch {
      // A macro may print anything.
    }
  }

  /** For each target of a local package, the files that rustc has read. */
  async sources(): Promise<string[][]> {
    const local = this.artifacts.filter(({ package_id }) => package_id.includes('path+file:'))
    const all: string[][] = []
    for (const file of (await Promise.all(local.map(depInfoOf))).flat()) {
      const names = sourcesInDepInfo(await readFile(file, 'utf8').catch(() => ''))
      all.push(names.map((name) => resolve(this.workspace, name)))
    }
    return all
  }

  private add({ message, level, code, spans, children }: CompilerMessage): void {
    const severity = SEVERITIES[level] ?? 1
    const primary = spans.filter(({ is_primary }) => is_primary)
    if (severity === 1) this.errors.push(message)
    if (severity === 1 && primary.length === 0 && !SUMMARY.test(message)) this.unplaced.add(message)
    const notes = children.filter((child) => child.spans.length === 0).map((child) => child.message)
    const [name, source = 'rustc'] = code?.code.split('::').reverse() ?? []
    for (const each of primary) {
      const span = inUsersCode(each)
      const range = {
        start: positionIn(span, span.line_start, span.column_start),
        end: positionIn(span, span.line_end, span.column_end),
      }
      const text = [message, each.label, ...notes].filter(Boolean).join('\n')
      this.diagnostics.push({
        path: resolve(this.workspace, span.file_name),
        diagnostic: { range, severity, code: name, source, message: text },
      })
    }
  }
}
