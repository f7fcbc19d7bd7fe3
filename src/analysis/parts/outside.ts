import type { Diagnostic, TextDocumentItem } from 'vscode-languageserver-protocol'
import type { JsonObject } from '../../protocol/json.js'
import type { CheckResult } from '../../protocol/lsp-mux.js'
import type { Request, Response } from '../../protocol/message.js'
import type { Checker, Overlay, Ports } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from './driver.js'

/** The ports' methods that call back later. Through here, as with a timer, the driver runs each callback. */
export class Outside {
  constructor(
    private readonly ports: Ports,
    private readonly driver: Driver,
  ) {}

  afterFileEvents(overlay: Overlay | undefined, then: () => void): void {
    this.ports.files.afterEvents(this.driven(then), overlay)
  }

  whyUnseen(window: Window, key: string, list: Diagnostic[], take: (why: string | undefined) => void): void {
    this.ports.judge.whyUnseen(window, key, list, this.driven(take))
  }

  runCheck(window: Window, keys: string[], done: (result: CheckResult) => void): () => void {
    return this.ports.judge.check(window, keys, this.driven(done))
  }

  askTextServer(
    request: Request,
    document: TextDocumentItem,
    options: unknown,
    take: (answer: Response | string) => void,
  ): boolean {
    return this.ports.textServer.ask(request, document, options, this.driven(take))
  }

  askChecker(
    checker: Checker,
    { method, params }: Pick<Request, 'method' | 'params'>,
    take: (response: JsonObject) => void,
    document?: TextDocumentItem,
  ): void {
    checker.ask(method, params, this.driven(take), document)
  }

  private driven<Args extends unknown[]>(callback: (...args: Args) => void): (...args: Args) => void {
    return (...args) => this.driver.run(() => callback(...args))
  }
}
