/** Thrown while a document is parsed, to refuse it. The file's name and the line are added to the message. */
export class XmlRefusal extends Error {}

export function tooLong(maxRecordBytes: number): XmlRefusal {
  return new XmlRefusal(`a record is longer than ${maxRecordBytes} bytes; raise limits.max_record_size`);
}
