import { relative, sep } from 'node:path'
import { pathToFileURL } from 'node:url'
import { bodyText, type Body } from '../../protocol/body.js'
import { dig, isObject, parse, stringify, type JsonObject } from '../../protocol/json.js'
import { withParams, type Message } from '../../protocol/message.js'
import { depthIn, isMisspelt, isWithin, pathUri, splitUri, uriPath } from '../../protocol/uri.js'
import { system } from '../../system/system.js'
import type { Paths } from '../endpoints/ports.js'
import type { WorktreeHabits } from '../habits/habits.js'

/** LSP's members that hold a URI, and those that hold a map with URIs as its keys. */
const URI_MEMBER = /^(uri|\w+Uri|target|href)$/
const URI_MAP = /^(changes|relatedDocuments)$/
const LINK = /\]\((file:[^)\s]+)\)|^```[^]*?^```/gm
const FILE_URI = /^file:(\/\/(localhost)?)?(?=\/)/i

const escaped = (text: string): string => text.replace(/[^\w/]/g, '\\$&')

const inJson = (text: string): string => stringify(text).slice(1, -1)

interface Top {
  path: string
  /** As the one on that side writes it. */
  uri: string
}

/**
 * Swaps a guest's paths and the base's. It is a swap so that a file of the base which the guest opens stays another
 * file than the guest's own. Only values that are known to be paths change, and never source text.
 */
export class SwappedPaths implements Paths {
  private readonly base: Top
  private readonly own: Top
  /** One may lie inside the other, so the longer comes first. */
  private readonly tops: Top[]
  /** Finds either in prose, as a path or a URI. */
  private readonly mention: RegExp
  /** Any message that needs translating holds this, however it spells the rest. */
  private readonly sign: RegExp

  constructor(
    base: string,
    own: string,
    private readonly habits: WorktreeHabits,
    /** Whether the guest's sources may hold the base's path. */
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

  nameOf(key: string): string {
    return relative(this.base.path, uriPath(key) ?? key)
  }

  swapUri(uri: string): string {
    const path = uriPath(uri)
    const from = path === undefined ? undefined : this.topOf(path)
    if (!from || path === undefined) return uri
    // The names below the top are the server's to read, and so are spelled as on disk.
    return (
      this.otherThan(from).uri + splitUri(isMisspelt(uri) ? pathUri(path) : uri, depthIn(from.path, path))[1]
    )
  }

  swap<Value>(value: Value): Value {
    return this.walk(value, '', false) as Value
  }

  fromWindow(message: Message): Message {
    if (message.kind !== 'request' && message.kind !== 'notification') return message
    // The daemon reads these itself, and in the window's terms.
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
    // What no source has, the server has worked out, as from `env!("CARGO_MANIFEST_DIR")`.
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

  /** Undefined for what has one path in all worktrees. */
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

  /** Gives the guest's paths for the base's, and leaves its own. */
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
      // A path of the guest's own is one from its settings.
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
