import { sep } from 'node:path'
import { pathToFileURL } from 'node:url'
import { bodyText, type Body } from '../../protocol/body.js'
import { dig, isObject, parse, stringify, type JsonObject } from '../../protocol/json.js'
import { withParams, type Message } from '../../protocol/message.js'
import { depthIn, isMisspelt, isWithin, pathUri, splitUri, uriPath } from '../../protocol/uri.js'
import { system } from '../../system/system.js'
import { escaped } from '../../util/pattern.js'
import type { Paths } from '../endpoints/ports.js'
import type { WorktreeHabits } from '../habits/habits.js'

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

/**
 * Translates between a guest's paths and the base's. The two are swapped, so that a file of the base which the guest
 * opens stays distinct from the guest's own. Only values known to be paths change, never source text.
 */
export class SwappedPaths implements Paths {
  private readonly base: Top
  private readonly own: Top
  /** One worktree may lie inside the other, so the longer path comes first. */
  private readonly tops: Top[]
  /** Finds a path or URI of either worktree in prose. */
  private readonly mention: RegExp
  /** Matches every message that needs translating, so that the others are not parsed. */
  private readonly sign: RegExp

  constructor(
    base: string,
    own: string,
    private readonly habits: WorktreeHabits,
    /** Whether the base's path may occur in the guest's source text. */
    private readonly namesBase = (): boolean => true,
  ) {
    this.base = { path: base, uri: pathToFileURL(base).href }
    this.own = { path: own, uri: pathToFileURL(own).href }
    this.tops = [this.base, this.own].sort((a, b) => b.path.length - a.path.length)
    const { foldsNames, withSlashes } = system.paths
    const spellings = this.tops
      .flatMap(({ path, uri }) => [uri, pathUri(path), path, withSlashes(path)])
      .map(escaped)
    const [slash, flags] = [`[/${escaped(sep)}]`, foldsNames ? 'i' : '']
    this.mention = new RegExp(
      `(?<![\\w./-])(${spellings.join('|')})(${slash}[^\\s"'\`]*|(?![\\w.-]))`,
      `g${flags}`,
    )
    this.sign = new RegExp(
      ['file:', ...[base, withSlashes(base)].map((path) => escaped(inJson(path)))].join('|'),
      flags,
    )
  }

  swapUri(uri: string): string {
    const path = uriPath(uri)
    const from = path === undefined ? undefined : this.topOf(path)
    if (!from || path === undefined) return uri
    // The server reads the file by the names below the top folder, so these are spelled as on disk.
    return (
      this.otherThan(from).uri + splitUri(isMisspelt(uri) ? pathUri(path) : uri, depthIn(from.path, path))[1]
    )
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
    if (!this.sign.test(text)) return text
    const message = this.walk(parse(text), '', true) as JsonObject
    const { result, error, params } = message
    if (typeof result === 'string' && this.habits.reports.test(method ?? ''))
      message.result = this.inProse(result)
    // No source contains the base's path, so the server has computed it, as from `env!("CARGO_MANIFEST_DIR")`.
    else if (
      this.habits.evaluates.test(method ?? '') &&
      text.includes(`"${inJson(this.base.path)}`) &&
      !this.namesBase()
    )
      message.result = this.inAllProse(result)
    for (const part of [error, params, dig(params, 'value')])
      if (isObject(part) && typeof part.message === 'string') part.message = this.inProse(part.message)
    return stringify(message)
  }

  /** The worktree that contains a path. Undefined outside both, and for build output, which is never swapped. */
  private topOf(path: string): Top | undefined {
    return this.habits.isOutput(path) ? undefined : this.tops.find((top) => isWithin(top.path, path))
  }

  private otherThan(top: Top): Top {
    return top === this.base ? this.own : this.base
  }

  /** Editors differ in what they percent-encode, and some know their files only by their own spelling. */
  private learnSpelling(uri: unknown): void {
    if (typeof uri !== 'string' || this.topOf(uriPath(uri) ?? '/') !== this.own) return
    ;[this.own.uri] = splitUri(uri, depthIn(this.own.path, uriPath(uri) ?? ''))
  }

  /** Replaces the base's paths with the guest's. The guest's own paths stay. */
  private inProse(text: string): string {
    return text.replace(this.mention, (found, top: string, rest: string) => {
      if (this.topOf(uriPath(found) ?? found) !== this.base) return found
      return (FILE_URI.test(top) ? this.own.uri : this.own.path) + rest
    })
  }

  private inAllProse(value: unknown): unknown {
    if (typeof value === 'string') return FILE_URI.test(value) ? value : this.inProse(value)
    if (Array.isArray(value)) return value.map((item) => this.inAllProse(item))
    if (!isObject(value)) return value
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, this.inAllProse(item)]))
  }

  /** Whether this is the base's build output, which a guest may read and must not change. */
  private isOutputOfBase(uri: unknown): boolean {
    const path = typeof uri === 'string' ? uriPath(uri) : undefined
    if (path === undefined || !this.habits.isOutput(path)) return false
    return this.tops.find((top) => isWithin(top.path, path)) === this.base
  }

  private walk(value: unknown, name: string, isForWindow: boolean): unknown {
    if (typeof value === 'string') {
      if (URI_MEMBER.test(name)) return this.swapUri(value)
      // Not a swap: a guest's path in such a member came from the guest's settings, and is right already.
      return isForWindow && this.habits.pathMembers.test(name) ? this.inProse(value) : value
    }
    const isEdit = isForWindow && (name === 'documentChanges' || name === 'changes')
    if (Array.isArray(value)) {
      const isKept = (item: unknown): boolean =>
        !isEdit ||
        ![dig(item, 'textDocument', 'uri'), dig(item, 'uri'), dig(item, 'oldUri')].some((uri) =>
          this.isOutputOfBase(uri),
        )
      return value.filter(isKept).map((item) => this.walk(item, name, isForWindow))
    }
    if (!isObject(value)) return value
    if (value.kind === 'markdown' && typeof value.value === 'string') {
      const swapLink = (found: string, uri?: string): string => (uri ? `](${this.swapUri(uri)})` : found)
      return { ...value, value: value.value.replace(LINK, swapLink) }
    }
    const isMap = URI_MAP.test(name)
    return Object.fromEntries(
      Object.entries(value)
        .filter(([key]) => !isEdit || !this.isOutputOfBase(key))
        .map(([key, item]) => [
          isMap ? this.swapUri(key) : key,
          this.walk(item, this.habits.pathMembers.test(name) ? name : key, isForWindow),
        ]),
    )
  }
}
