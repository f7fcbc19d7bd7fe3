import type { OnReadOpts } from 'node:net'
import { FrameReader, type Frame } from '../protocol/framing.js'

/** A pipe's capacity. */
const SLAB_BYTES = 64 * 1024
/** This many slabs are kept for the next large frame, as V8 is slow to free dropped ones. */
const MAX_SPARE_SLABS = 64

/** A frame, and its bytes as they came, with the header. Both are valid only until the next read. */
export interface Piece {
  frame: Frame
  bytes: Buffer[]
}

/** Collects bytes until their frame is whole, so that a lost connection never leaves a peer with half a frame. */
export class WholeFrames {
  private readonly reader: FrameReader
  private unfinished: Buffer[] = []
  private frame: Frame | undefined
  /** The slabs that contain the unfinished frame; the one that is being read into comes last. */
  private readonly slabs: Buffer[] = []
  private readonly spare: Buffer[] = []
  private used = 0

  constructor(
    private readonly take: (pieces: Piece[]) => void,
    /** Called on a framing error, after `take` has got the frames before it. Nothing more can be read. */
    private readonly fail: (error: unknown) => void,
    maxBytes?: number,
  ) {
    this.reader = new FrameReader({ frame: (frame) => ((this.frame = frame), false) }, maxBytes)
  }

  /** Makes a socket read straight into slabs, which are reused once `take` has got their frames. */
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
        this.unfinished.push(size === rest.length ? rest : rest.subarray(0, size))
        if (this.frame === undefined) break
        pieces.push({ frame: this.frame, bytes: this.unfinished })
        this.frame = undefined
        this.unfinished = []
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
    if (this.unfinished.length === 0) this.used = 0
    if (last && this.used < SLAB_BYTES) return this.used === 0 ? last : last.subarray(this.used)
    const slab = this.spare.pop() ?? Buffer.allocUnsafeSlow(SLAB_BYTES)
    this.slabs.push(slab)
    this.used = 0
    return slab
  }
}
