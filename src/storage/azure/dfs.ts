import { posix } from "node:path";
import { DataLakePathClient, newPipeline, StorageSharedKeyCredential } from "@azure/storage-file-datalake";
import { CLIENT_OPTIONS, etagOf, requestUrl, type Container } from "./container.js";
import { answerOf, ifStatus } from "./service.js";

/** The calls that only the DFS endpoint has, on accounts with a hierarchical namespace and on OneLake. */
export class Dfs {
  private readonly pipeline: ReturnType<typeof newPipeline>;

  constructor(private readonly container: Container) {
    const { signIn } = container;
    const credential = "key" in signIn ? new StorageSharedKeyCredential(signIn.account, signIn.key) : signIn;
    this.pipeline = newPipeline(credential, CLIENT_OPTIONS);
  }

  /** Renames one version of a file, atomically. Resolves false when that version is gone or the target exists. */
  rename(from: string, version: string, to: string): Promise<boolean> {
    // The SDK pastes the target into a URL as it is, after the host.
    const [, first = "", ...rest] = new URL(this.url(to)).pathname.split("/");
    const conditions = { conditions: { ifMatch: etagOf(version) }, destinationConditions: { ifNoneMatch: "*" } };

    return this.container.send("move", from, (_, abortSignal) => {
      const move = () => this.path(from).move(first, rest.join("/"), { ...conditions, abortSignal });
      return move()
        .catch(async (error: unknown) => {
          if (answerOf(error).code !== "RenameDestinationParentPathNotFound") throw error;
          await this.path(posix.dirname(to)).createIfNotExists("directory", { abortSignal });
          return move();
        })
        .then(
          () => true,
          (error: unknown) => answerOf(error).code !== "PathAlreadyExists" && ifStatus([404, 412], false)(error),
        );
    });
  }

  private path(name: string): DataLakePathClient {
    return new DataLakePathClient(this.url(name), this.pipeline);
  }

  private url(name: string): string {
    return requestUrl(this.container.account.dfsEndpoint, this.container.name, name);
  }
}
