import type { OnReadOpts } from 'node:net'
import { FrameReader, type Frame } from '../protocol/framing.js'

/** A pipe's capacity. */
const SLAB_BYTES = 64 * 1024
/** So many stay for the next large frame. V8 would let the ones that are dropped pile up. */
const MAX_SPARE_SLABS = 64

/** A message, and its bytes as they came, with the header. They are valid until the next read. */
export interface Piece {
  frame: Frame
  bytes: Buffer[]
}

/** Holds bytes back until their frame is whole, so that the end of a connection leaves nobody half of one. */
export class WholeFrames {
  private readonly reader: FrameReader
  private held: Buffer[] = []
  private frame: Frame | undefined
  /** The slabs that the held bytes lie in; the one that is being read into comes last. */
  private readonly slabs: Buffer[] = []
  private readonly spare: Buffer[] = []
  private used = 0

  constructor(
    private readonly take: (pieces: Piece[]) => void,
    /** After this nothing more can be read. The frames before the fault have been handed over. */
    private readonly fail: (error: unknown) => void,
    maxBytes?: number,
  ) {
    this.reader = new FrameReader({ frame: (frame) => ((this.frame = frame), false) }, maxBytes)
  }

  /** Has a socket read straight into memory that is used again once its frames have been handed over. */
  get onread(): OnReadOpts {
    return {
      buffer: () => this.room(),
      callback: (size, buffer) => {
        this.used += size
        this.push((buffer as Buffer).subarray(0, size))
        return true
      },
    }
  }

  push(chunk: Buffer): void {
    const pieces: Piece[] = []
    let fault: unknown
    try {
      for (let rest = chunk; rest.length > 0;) {
        const size = this.reader.push(rest)
        this.held.push(size === rest.length ? rest : rest.subarray(0, size))
        if (this.frame === undefined) break
        pieces.push({ frame: this.frame, bytes: this.held })
        this.frame = undefined
        this.held = []
        if (size === rest.length) break
        rest = rest.subarray(size)
      }
    } catch (error) {
      fault = error
    }
    if (pieces.length > 0) {
      this.take(pieces)
      this.spare.push(
        ...this.slabs.splice(0, this.slabs.length - 1).slice(0, MAX_SPARE_SLABS - this.spare.length),
      )
    }
    if (fault) this.fail(fault)
  }

  private room(): Buffer {
    const last = this.slabs.at(-1)
    if (this.held.length === 0) this.used = 0
    if (last && this.used < SLAB_BYTES) return this.used === 0 ? last : last.subarray(this.used)
    const slab = this.spare.pop() ?? Buffer.allocUnsafeSlow(SLAB_BYTES)
    this.slabs.push(slab)
    this.used = 0
    return slab
  }
}
