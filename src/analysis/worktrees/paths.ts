import { relative, sep } from 'node:path'
import { pathToFileURL } from 'node:url'
import escaped from 'escape-string-regexp'
import { bodyText, type Body } from '../../protocol/body.js'
import { dig, isObject, parse, stringify, type JsonObject } from '../../protocol/json.js'
import { withParams, type Message } from '../../protocol/message.js'
import { depthIn, isMisspelt, isWithin, pathUri, splitUri, uriPath } from '../../protocol/uri.js'
import { system } from '../../system/system.js'
import type { Paths } from '../endpoints/ports.js'
import type { OutputFolders, Substitution, WorktreeHabits } from '../habits/habits.js'
import { mapProse, withOwnLinks, withOwnValues } from './values.js'

/**
 * LSP's members whose value is a URI, or may be one, as a command's argument is; and those whose value is a map with
 * URIs as its keys.
 */
const URI_MEMBER = /^(uri|\w+Uri|target|href|arguments)$/
const URI_MAP = /^(changes|relatedDocuments)$/
const LINK = /\]\((file:[^)\s]+)\)|^```[^]*?^```/gm
const FILE_URI = /^file:(\/\/(localhost)?)?(?=\/)/i

const inJson = (text: string): string => stringify(text).slice(1, -1)

interface Top {
  path: string
  /** As its user spells it: the server for the base, the editor for the guest. */
  uri: string
}

/** A folder of the base, and the guest's that stands for it. */
type Pair = [base: Top, own: Top]

export interface Particulars {
  outputFolders?: [base: OutputFolders | undefined, own: OutputFolders | undefined]
  /** Whether the base's path may occur in the guest's source text. */
  isBaseWritten?(): boolean
  substitutions?(): Substitution[]
}

/** One worktree may lie inside the other. */
const longestFirst = (tops: Top[]): Top[] => tops.toSorted((a, b) => b.path.length - a.path.length)
const topAt = (path: string): Top => ({ path, uri: pathToFileURL(path).href })

/**
 * Translates between a guest's paths and the base's. The two are swapped, so that a file of the base which the guest
 * opens stays distinct from the guest's own. Only values known to be paths change, never source text.
 */
export class SwappedPaths implements Paths {
  private readonly trees: Pair
  /** For build output. */
  private readonly builds: Pair
  private readonly documentation: Pair
  /** Finds a path or URI of either worktree in prose. */
  private readonly mention: RegExp
  /** Matches every message that needs translating, so that the others are not parsed. */
  private readonly sign: RegExp

  constructor(
    base: string,
    own: string,
    private readonly habits: WorktreeHabits,
    private readonly particulars: Particulars = {},
  ) {
    this.trees = [topAt(base), topAt(own)]
    const pairOf = (kind: keyof OutputFolders): Pair => {
      const [its, ours] = particulars.outputFolders?.map((folders) => folders?.[kind]) ?? []
      const isUsual = !its || !ours || (isWithin(base, its) && relative(base, its) === relative(own, ours))
      return isUsual ? this.trees : [topAt(its), topAt(ours)]
    }
    this.builds = pairOf('builds')
    this.documentation = pairOf('documentation')
    const { foldsNames, withSlashes } = system.paths
    const spellings = longestFirst([...new Set([...this.trees, ...this.builds, ...this.documentation])])
      .flatMap(({ path, uri }) => [uri, pathUri(path), path, withSlashes(path)])
      .map(escaped)
    const [slash, flags] = [`[/${escaped(sep)}]`, foldsNames ? 'i' : '']
    this.mention = new RegExp(
      `(?<![\\w./-])(${spellings.join('|')})(${slash}[^\\s"'\`]*|(?![\\w.-]))`,
      `g${flags}`,
    )
    this.sign = new RegExp(
      [
        'file:',
        ...[base, this.builds[0].path]
          .flatMap((path) => [path, withSlashes(path)])
          .map((path) => escaped(inJson(path))),
      ].join('|'),
      flags,
    )
  }

  get haveCommonOutput(): boolean {
    return this.builds[0].path === this.builds[1].path
  }

  namesBase(prose: string): boolean {
    return this.inProse(prose, true) !== prose
  }

  swapUri(uri: string): string {
    const path = uriPath(uri)
    const { from, to } = (path !== undefined && this.wayOf(path)) || {}
    if (!from || !to || path === undefined) return uri
    // The server reads the file by the names below the top folder, so these are spelled as on disk.
    return to.uri + splitUri(isMisspelt(uri) ? pathUri(path) : uri, depthIn(from.path, path))[1]
  }

  swap<Value>(value: Value): Value {
    return this.walk(value, '', false) as Value
  }

  fromWindow(message: Message): Message {
    if (message.kind !== 'request' && message.kind !== 'notification') return message
    // The daemon reads these itself, and needs the window's own paths.
    if (/^workspace\/didChange(WorkspaceFolders|Configuration)$/.test(message.method)) return message
    if (message.method === 'textDocument/didOpen')
      this.learnSpelling(dig(message.params, 'textDocument', 'uri'))
    return withParams(message, this.swap(message.params))
  }

  toWindow(body: Body, method?: string): Body {
    const text = bodyText(body)
    const { habits, particulars } = this
    const substitutions = particulars.substitutions?.().filter(({ base }) => text.includes(base)) ?? []
    if (!this.sign.test(text) && substitutions.length === 0) return text
    const given = parse(text) as JsonObject
    // If no source contains the base's path, the server has computed it, as from `env!("CARGO_MANIFEST_DIR")`.
    const evaluate = (prose: string): string =>
      withOwnValues(
        this.namesBase(prose) && !(particulars.isBaseWritten?.() ?? true) ? this.inProse(prose, true) : prose,
        substitutions,
      )
    if (habits.evaluates.test(method ?? '')) given.result = mapProse(given.result, evaluate)
    const message = this.walk(given, '', true) as JsonObject
    const { result, error, params } = message
    if (typeof result === 'string' && habits.reports.test(method ?? ''))
      message.result = this.withLinks(this.inProse(result))
    for (const part of [error, params, dig(params, 'value')])
      if (isObject(part) && typeof part.message === 'string') part.message = this.inProse(part.message)
    return stringify(message)
  }

  /** The folder that contains a path, and the one that stands for it. Undefined outside both worktrees. */
  private wayOf(path: string): { from: Top; to: Top; isOfBase: boolean } | undefined {
    const { trees, builds, documentation } = this
    const isDocumentation = documentation !== trees && documentation.some((top) => isWithin(top.path, path))
    const pair = isDocumentation
      ? documentation
      : builds !== trees && this.habits.isOutput(path)
        ? builds
        : trees
    const from = longestFirst(pair).find((top) => isWithin(top.path, path))
    return from && { from, to: pair[from === pair[0] ? 1 : 0], isOfBase: from === pair[0] }
  }

  /** Editors differ in what they percent-encode, and some know their files only by their own spelling. */
  private learnSpelling(uri: unknown): void {
    const own = this.trees[1]
    if (typeof uri !== 'string' || this.wayOf(uriPath(uri) ?? '/')?.from !== own) return
    ;[own.uri] = splitUri(uri, depthIn(own.path, uriPath(uri) ?? ''))
  }

  /** Replaces the base's paths with the guest's. The guest's own paths stay. */
  private inProse(text: string, sparesUris = false): string {
    return text.replace(this.mention, (found, top: string) => {
      const { from, to, isOfBase } = this.wayOf(uriPath(found) ?? found) ?? {}
      if (!from || !to || !isOfBase) return found
      if (FILE_URI.test(top))
        return sparesUris ? found : to.uri + splitUri(found, depthIn(from.path, uriPath(found) ?? ''))[1]
      return to.path + found.slice(from.path.length)
    })
  }

  private withLinks(text: string): string {
    return withOwnLinks(text, this.particulars.substitutions?.() ?? [])
  }

  private walk(value: unknown, name: string, isForWindow: boolean): unknown {
    if (typeof value === 'string') {
      if (URI_MEMBER.test(name)) return this.swapUri(value)
      // Not a swap: a guest's path in such a member came from the guest's settings, and is right already.
      return isForWindow && this.habits.pathMembers.test(name) ? this.withLinks(this.inProse(value)) : value
    }
    if (Array.isArray(value)) return value.map((item) => this.walk(item, name, isForWindow))
    if (!isObject(value)) return value
    if (value.kind === 'markdown' && typeof value.value === 'string') {
      const swapLink = (found: string, uri?: string): string => (uri ? `](${this.swapUri(uri)})` : found)
      const text = value.value.replace(LINK, swapLink)
      return { ...value, value: isForWindow ? this.withLinks(text) : text }
    }
    const isMap = URI_MAP.test(name)
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [
        isMap ? this.swapUri(key) : key,
        this.walk(item, this.habits.pathMembers.test(name) ? name : key, isForWindow),
      ]),
    )
  }
}
