// One query's requests to one server.
import type { Location, LocationLink, Position, Range } from 'vscode-languageserver-protocol'
import { dig, isObject } from '../../protocol/json.js'
import { LOAD } from '../../protocol/lsp-mux.js'
import type { Line } from './line.js'
import type { Run } from './lines.js'
import type { Notices } from './notices.js'
import type { Places, Source } from './places.js'

/** A position, or the start of a range, in a file. */
export interface Spot {
  source: Source
  position: Position
  end?: Position
}

/** A result of a look-up. `whole` is its extent, if the server tells. */
export interface Target {
  uri: string
  range: Range
  whole?: Range
}

export const isBefore = (a: Position, b: Position): boolean =>
  (a.line - b.line || a.character - b.character) < 0

export const contains = ({ start, end }: Range, position: Position): boolean =>
  !isBefore(position, start) && !isBefore(end, position)

/** The URIs of all locations in a result that begin on a file's first line. */
function atFirstLine(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap(atFirstLine)
  if (!isObject(value)) return []
  const uri = value.uri ?? value.targetUri
  if (typeof uri !== 'string') return Object.values(value).flatMap(atFirstLine)
  return dig(value.range ?? value.targetRange, 'start', 'line') === 0 ? [uri] : []
}

export class Session {
  readonly places: Places
  readonly notices: Notices

  private constructor(
    { places, notices }: Run,
    readonly line: Line,
  ) {
    this.places = places
    this.notices = notices
  }

  /** Runs `talk` on the instance that serves this file, or else the working folder. */
  static on<Result>(
    run: Run,
    source: Source | undefined,
    talk: (session: Session) => Promise<Result>,
  ): Promise<Result> {
    return run.lines.use(run, source, (line) => talk(new Session(run, line)))
  }

  /** Opens the files that `sourcesOf` picks from the answer, and asks again until all were open. */
  async withAllOpen<Result>(
    ask: () => Promise<Result>,
    sourcesOf: (result: Result) => Source[],
  ): Promise<Result> {
    for (;;) {
      const result = await ask()
      if (sourcesOf(result).filter((source) => this.line.open(source)).length === 0) return result
    }
  }

  /** rust-analyzer counts a byte-order mark in a file that it has read itself, so a column there may be off. */
  ask<Result>(method: string, params: unknown): Promise<Result> {
    return this.withAllOpen(
      () => this.line.ask<Result>(method, params),
      (result) =>
        atFirstLine(result)
          .flatMap((uri) => this.places.sourceAt(uri) ?? [])
          .filter(({ hasMark }) => hasMark),
    )
  }

  /** Only rust-analyzer answers for a file that is not open. */
  documentOf(source: Source): { uri: string } {
    if (!this.line.isRust || source.hasMark) this.line.open(source)
    return { uri: source.uri }
  }

  paramsAt({ source, position }: Spot): { textDocument: { uri: string }; position: Position } {
    return { textDocument: this.documentOf(source), position }
  }

  async locate(method: string, spot: Spot, more?: object): Promise<Target[]> {
    const params = { ...this.paramsAt(spot), ...more }
    const found = await this.ask<Location | (Location | LocationLink)[] | null>(method, params)
    return [found ?? []]
      .flat()
      .map((each) =>
        'uri' in each
          ? each
          : { uri: each.targetUri, range: each.targetSelectionRange, whole: each.targetRange },
      )
  }

  /** Empty if there is none. */
  async hover(spot: Spot): Promise<string> {
    const contents = dig(await this.line.ask('textDocument/hover', this.paramsAt(spot)), 'contents') ?? []
    return [contents]
      .flat()
      .map((part) => String(dig(part, 'value') ?? part).trim())
      .join('\n\n')
  }

  /** Names the editor's settings that the query has to take as they are, and that may hide a result. */
  async sayWhatIsLeftOut(): Promise<void> {
    const { note } = await this.line.ask<{ note?: string }>(LOAD, {})
    if (note) this.notices.say(note)
  }
}
