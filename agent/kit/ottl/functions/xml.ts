import * as p from "../signature.js";

const withXml = p.usingLibrary(() => import("./xml-documents.js"));
const target = p.string("target");
const xpath = p.string("x_path");

export const xmlConverters: p.Functions = {
  ParseXML: withXml([target], (xml, text) => xml.toTree(text)),
  ParseSimplifiedXML: withXml([target], (xml, text) => xml.toSimpleMap(text)),
  GetXML: withXml([target, xpath], (xml, text, path) => xml.extract(text, path)),
  RemoveXML: withXml([target, xpath], (xml, text, path) => xml.remove(text, path)),
  InsertXML: withXml([target, xpath, p.string("sub_document")], (xml, text, path, added) =>
    xml.insert(text, path, added),
  ),
  ConvertAttributesToElementsXML: withXml([target, p.optional(xpath, "/")], (xml, text, path) =>
    xml.attributesToElements(text, path),
  ),
  ConvertTextToElementsXML: withXml(
    [target, p.optional(xpath, "/"), p.optional(p.nonEmpty("element_name"), "value")],
    (xml, text, path, name) => xml.textToElements(text, path, name),
  ),
};
